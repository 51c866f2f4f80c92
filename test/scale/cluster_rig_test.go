//go:build slow

package scale

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

const (
	exampleDir = "../../deploy/cluster/"
	// nodeBudget is what the example's two files come to.
	nodeBudget = 32 * units.MiB
)

// A node is a Redis and the ebb beside it.
type node struct {
	redis *testredis.Server
	ebb   *harness.Ebb
	id    string
}

// startNode starts a node from the example's files, with a password added.
func startNode(t *testing.T, flags ...string) *node {
	config, err := os.ReadFile(exampleDir + "redis.conf")
	must.Succeed(t, err)
	port := strconv.Itoa(testredis.FreePort(t))
	n := &node{redis: testredis.StartWith(t, testredis.Options{
		Config: string(config), Password: password,
		Args: []string{"--masterauth", password, "--cluster-announce-port", port},
	})}
	n.ebb = harness.Serve(t, n.redis, append(flags, "--config", exampleDir+"ebb.yaml",
		"--listen", "127.0.0.1:"+port, "--backend-password-file", passwordFile(t))...)
	n.id, _ = n.redis.Do("cluster", "myid").Text()
	return n
}

// A cluster is three primaries, with no replica or one each.
type cluster struct {
	t                   *testing.T
	primaries, replicas []*node
}

func startCluster(t *testing.T, replicasEach int) *cluster {
	return startClusterOf(t, replicasEach, func() *node { return startNode(t) })
}

func startClusterOf(t *testing.T, replicasEach int, start func() *node) *cluster {
	var nodes []*node
	args := []string{"--cluster", "create"}
	for range 3 * (1 + replicasEach) {
		n := start()
		nodes, args = append(nodes, n), append(args, n.redis.Addr())
	}
	redisCLI(t, append(args, "--cluster-replicas", strconv.Itoa(replicasEach), "--cluster-yes")...)
	c := &cluster{t: t, primaries: nodes[:3]}
	if replicasEach > 0 {
		for _, primary := range c.primaries {
			c.replicas = append(c.replicas, awaitReplicaOf(t, primary, nodes[3:]))
		}
	}
	awaitAgreement(t, nodes)
	return c
}

// awaitReplicaOf finds the node that replicates from primary, through its ebb.
func awaitReplicaOf(t *testing.T, primary *node, candidates []*node) *node {
	t.Helper()
	var at int
	testredis.Eventually(t, "a replica follows "+primary.ebb.Addr, func() bool {
		at = slices.IndexFunc(candidates, func(n *node) bool {
			return "127.0.0.1:"+n.redis.Info("master_port") == primary.ebb.Addr && n.redis.Info("master_link_status") == "up"
		})
		return at >= 0
	})
	return candidates[at]
}

// awaitAgreement waits until all nodes serve, and name the same owner for each slot.
func awaitAgreement(t *testing.T, nodes []*node) {
	t.Helper()
	testredis.Until(t, "the nodes agree", func() error {
		var views []string
		for _, n := range nodes {
			if info := n.redis.Do("cluster", "info").String(); !strings.Contains(info, "cluster_state:ok") {
				return fmt.Errorf("%s says %s", n.redis.Addr(), info)
			}
			slots, err := n.redis.Client.ClusterSlots(t.Context()).Result() //nolint:staticcheck // it is what cluster clients ask
			must.Succeed(t, err)
			var view strings.Builder
			for _, run := range slots {
				fmt.Fprintln(&view, run.Start, run.End, run.Nodes[0].Addr)
			}
			views = append(views, view.String())
		}
		if views = slices.Compact(views); len(views) > 1 {
			return fmt.Errorf("their slots are %q", views)
		}
		return nil
	})
}

func (c *cluster) nodes() []*node { return slices.Concat(c.primaries, c.replicas) }

// client returns go-redis's cluster client, which is told of one ebb. The test
// fails if it ever dials anything but an ebb.
func (c *cluster) client() *redis.ClusterClient {
	var sidecars []string
	for _, n := range c.nodes() {
		sidecars = append(sidecars, n.ebb.Addr)
	}
	var strayed sync.Once
	client := redis.NewClusterClient(&redis.ClusterOptions{
		Addrs: sidecars[:1], Password: password, ReadTimeout: testredis.Timeout,
		Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
			if !slices.Contains(sidecars, addr) {
				strayed.Do(func() { c.t.Errorf("the client dialled %s, which is not an ebb", addr) })
			}
			return new(net.Dialer).DialContext(ctx, network, addr)
		},
	})
	c.t.Cleanup(func() { _ = client.Close() })
	return client
}

// keyOn returns a key with the given prefix whose slot the node owns.
func (c *cluster) keyOn(n *node, prefix string) string {
	c.t.Helper()
	const attempts = 1000
	for i := range attempts {
		if key := prefix + strconv.Itoa(i); n.redis.Client.Exists(c.t.Context(), key).Err() == nil {
			return key
		}
	}
	c.t.Fatalf("%s owns none of %d keys", n.redis.Addr(), attempts)
	return ""
}

// redisCLI runs redis-cli, logged in, and returns the last line that it printed.
func redisCLI(t *testing.T, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*testredis.Timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "redis-cli", args...)
	cmd.Env = append(os.Environ(), "REDISCLI_AUTH="+password)
	output, err := cmd.CombinedOutput()
	text := strings.TrimSpace(string(output))
	if err != nil {
		t.Fatalf("redis-cli %s: %v\n%s", strings.Join(args, " "), err, text[max(0, len(text)-2000):])
	}
	return text[strings.LastIndexByte(text, '\n')+1:]
}

func portOf(addr string) string { return addr[strings.LastIndexByte(addr, ':')+1:] }
