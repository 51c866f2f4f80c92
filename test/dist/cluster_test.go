//go:build slow

package dist

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/child"
	"example.com/ebb/internal/testredis"
	"example.com/ebb/test/harness"
)

const clusterNodes = 6

// clusterFits reports whether the ports that the example takes above base are free.
func clusterFits(base int) bool {
	for n := 1; n <= clusterNodes; n++ {
		for _, offset := range []int{0, 100, 200, 10000} {
			l, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(base+offset+n))
			if err != nil {
				return false
			}
			_ = l.Close()
		}
	}
	return true
}

func TestTheClusterExampleWaitsForItsReplicas(t *testing.T) {
	var base int
	testredis.Eventually(t, "the example's ports are free", func() bool {
		base = testredis.FreePort(t)
		return clusterFits(base)
	})
	var output child.Output
	cmd := exec.Command(checkout+"/deploy/cluster/run", strconv.Itoa(base))
	cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(harness.Binary(t))+":"+os.Getenv("PATH"))
	cmd.Stdout, cmd.Stderr = &output, &output
	example, err := child.Start(cmd)
	must(t, err)
	t.Cleanup(func() {
		_ = example.Signal(syscall.SIGTERM) // It may have ended already.
		if example.ExitCode() != 0 || t.Failed() {
			t.Errorf("the example printed: %s", output.String())
		}
	})
	testredis.Eventually(t, "the example is up", func() bool { return strings.Contains(output.String(), "The cluster is up") })
	linked := 0
	for n := 1; n <= clusterNodes; n++ {
		node := testredis.Connect(t, &redis.Options{Addr: "127.0.0.1:" + strconv.Itoa(base+n)})
		linked += strings.Count(node.Info(t.Context(), "replication").Val(), "master_link_status:up")
	}
	if linked != clusterNodes/2 {
		t.Errorf("it says that the cluster is up with %d replicas in sync", linked)
	}
}
