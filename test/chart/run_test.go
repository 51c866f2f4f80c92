//go:build slow

package chart

import (
	"net"
	"net/http"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/container"
)

const (
	small  = "size: 32Mi\nconfig: {protect: ['queue:*']}\n"
	budget = 32 * units.MiB
)

func startStatefulSet(t *testing.T, values string, more ...object) *pod {
	objects := append(render(t, values), more...)
	p := newPod(t, objects, objects.find(t, "StatefulSet", "").Spec.Template)
	p.start()
	return p
}

// connect reaches a pod through a Service, and from an address that ebb takes for another host's.
func connect(p *pod, service string, options *redis.Options) *redis.Client {
	_, options.Addr = p.service(service)
	if runtime.GOOS == "linux" && options.TLSConfig == nil {
		options.Dialer = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).DialContext
	}
	return testredis.Connect(p.t, options)
}

func expectHelmTest(p *pod, passes bool) {
	p.t.Helper()
	if passed := p.runHelmTest(); len(passed) == 0 || slices.Contains(passed, !passes) {
		p.t.Errorf("the test's containers pass: %v, want all %t", passed, passes)
	}
}

func expectClean(p *pod) {
	p.t.Helper()
	output, err := p.processes["ebb"].Exec("ebb", "check")
	must.Succeed(p.t, err)
	if regexp.MustCompile(`(?im)^\W*warning`).MatchString(output) {
		p.t.Errorf("ebb check says:\n%s", output)
	}
}

func TestTheDefaultPod(t *testing.T) {
	p := startStatefulSet(t, small)
	password := p.objects.find(t, "Secret", "").password("password")
	container.CheckMainJob(t, connect(p, "cache-ebb", &redis.Options{Password: password}), budget)
	expectClean(p)
	expectHelmTest(p, true)
	if err := connect(p, "cache-ebb", &redis.Options{}).Get(t.Context(), "queue:0").Err(); !redis.HasErrorPrefix(err, "NOAUTH") {
		t.Errorf("without the password, GET gives %v", err)
	}

	_, admin := p.service("cache-ebb-admin")
	for path, want := range map[string]int{"/metrics": http.StatusOK, "/hotkeys": http.StatusUnauthorized} {
		if code, err := get(admin, path); code != want {
			t.Errorf("%s answers %d (%v), want %d", path, code, err, want)
		}
	}
	_, err := p.processes["ebb"].Exec("ebb", "top")
	must.Succeed(t, err)

	ebb, server := p.container("ebb"), p.container("redis")
	p.processes["redis"].Kill()
	testredis.Eventually(t, "readiness fails without Redis", func() bool { return p.perform(ebb, ebb.Readiness) != nil })
	if p.perform(server, server.Liveness) == nil || p.perform(ebb, ebb.Liveness) != nil {
		t.Error("without Redis, only Redis's liveness probe should fail")
	}
	expectHelmTest(p, false)
	p.launch(server)
	p.await(ebb, ebb.Readiness)
}

func TestRulesReloadFromTheConfigMap(t *testing.T) {
	const auth = "auth: {password: sesame}\n"
	p := startStatefulSet(t, "size: 32Mi\n"+auth)
	client := connect(p, "cache-ebb", &redis.Options{Password: "sesame"})
	p.objects = render(t, small+auth)
	p.mount()
	p.processes["ebb"].AwaitOutput("settings reloaded")
	container.CheckMainJob(t, client, budget)
}

func TestThePodDrainsAndKeepsItsData(t *testing.T) {
	for _, mode := range []string{"snapshot", "append-only"} {
		t.Run(mode, func(t *testing.T) { testThePodDrains(t, mode) })
	}
}

func testThePodDrains(t *testing.T, mode string) {
	// As `echo ... | base64` would leave it.
	given := secret("mine", map[string]string{"redis": `-a$b"c\d'#` + "\n"})
	p := startStatefulSet(t, small+`
auth: {existingSecret: mine, existingSecretKey: redis}
persistence: {mode: `+mode+`}
shutdown: {delaySeconds: 1, timeoutSeconds: 60}`, given)
	expectHelmTest(p, true)
	_, addr := p.service("cache-ebb")
	conn := testconn.Dial(t, addr)
	conn.Want("AUTH "+given.password("redis"), "+OK")
	conn.Want("SET before 1", "+OK")

	// While writes are paused this one stays in flight, past the delay, and Redis could still exit.
	direct := testredis.Connect(t, &redis.Options{Addr: p.host.Addr(container.RedisPort), Password: given.password("redis")})
	must.Succeed(t, direct.Do(t.Context(), "client", "pause", testredis.Timeout.Milliseconds(), "write").Err())
	conn.Send("SET during 2")
	testredis.Eventually(t, "the write waits", func() bool {
		return strings.Contains(direct.Info(t.Context(), "clients").Val(), "blocked_clients:1")
	})
	must.Succeed(t, direct.Close())
	wait := p.terminate()
	ebb := p.container("ebb")
	testredis.Eventually(t, "readiness fails", func() bool { return p.perform(ebb, ebb.Readiness) != nil })
	time.Sleep(3 * time.Second)
	direct = testredis.Connect(t, &redis.Options{Addr: p.host.Addr(container.RedisPort), Password: given.password("redis")})
	must.Succeed(t, direct.ClientUnpause(t.Context()).Err())
	must.Succeed(t, direct.Close())
	conn.Expect("+OK")
	wait()

	p.start()
	if kept, err := connect(p, "cache-ebb", &redis.Options{Password: given.password("redis")}).Exists(t.Context(), "before", "during").Result(); kept != 2 {
		t.Errorf("after a restart, %d of 2 keys are there (%v)", kept, err)
	}
}

func TestMutualTLS(t *testing.T) {
	ca := testredis.NewCA(t)
	cert := ca.Issue("cache-ebb")
	p := startStatefulSet(t, small+"auth: {password: sesame}\ntls: {existingSecret: tls, authClients: 'yes'}",
		secret("tls", map[string]string{"tls.crt": must.Read(t, cert.CertFile), "tls.key": must.Read(t, cert.KeyFile), "ca.crt": must.Read(t, ca.File)}))
	container.CheckMainJob(t, connect(p, "cache-ebb", &redis.Options{Password: "sesame", TLSConfig: ca.ClientConfig(ca.Issue("app"))}), budget)
	expectHelmTest(p, true)
	if connect(p, "cache-ebb", &redis.Options{Password: "sesame", TLSConfig: ca.ClientConfig(nil)}).Ping(t.Context()).Err() == nil {
		t.Error("a client without a certificate got in")
	}
}

func TestEbbAloneBeforeAManagedRedis(t *testing.T) {
	ca := testredis.NewCA(t)
	managed := testredis.StartWith(t, testredis.Options{CA: ca, Password: "application", Args: []string{
		"--tls-auth-clients", "no", "--rename-command", "CONFIG", "",
	}})
	managed.Do("acl", "setuser", "ebb", "on", ">own", "~*", "+@all")
	objects := append(render(t, small+"auth: {password: own}\nservice: {port: 7000}\nexternal: {url: 'rediss://ebb@localhost:6379', caSecret: ca}"),
		secret("ca", map[string]string{"ca.crt": must.Read(t, ca.File)}))
	p := newPod(t, objects, objects.find(t, "Deployment", "").Spec.Template)
	p.host.Move("localhost:6379", managed.Addr())
	if p.start(); len(p.processes) != 1 {
		t.Errorf("the pod has %d containers", len(p.processes))
	}
	container.CheckMainJob(t, connect(p, "cache-ebb", &redis.Options{Password: "application"}), budget)
	expectHelmTest(p, true)
}

// First keys as small as bytesPerKey allows, and then far smaller ones.
func TestBothContainersStayWithinTheirLimits(t *testing.T) {
	p := startStatefulSet(t, "size: 128Mi\nauth: {enabled: false}")
	must.Succeed(t, connect(p, "cache-ebb", &redis.Options{}).Ping(t.Context()).Err())
	_, addr := p.service("cache-ebb")
	flood.Flood{Prefix: "a:name:that:is:forty:bytes:long:::", Keys: 700_000, Size: 130, TTL: time.Hour}.Write(t, addr)
	flood.Flood{Prefix: "k:", Keys: 1_000_000, Size: 1, TTL: time.Hour}.Write(t, addr)
	expectPeaksWithinLimits(t, p)
}

func expectPeaksWithinLimits(t *testing.T, p *pod) {
	if runtime.GOOS != "linux" {
		t.Skip("peak memory is read from /proc")
	}
	for _, c := range p.containers() {
		status := must.Read(t, "/proc/"+strconv.Itoa(p.processes[c.Name].PID())+"/status")
		peak, err := units.ParseSize(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(status)[1] + "kb")
		must.Succeed(t, err)
		limit, err := units.ParseSize(c.Resources.Limits["memory"])
		must.Succeed(t, err)
		t.Logf("%s peaked at %s of %s", c.Name, units.Bytes(peak), units.Bytes(limit))
		if peak > limit {
			t.Errorf("%s would have been killed", c.Name)
		}
	}
}
