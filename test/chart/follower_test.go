//go:build slow

package chart

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/container"
)

const followers = separate + "followers: {enabled: true}\n"

// followerTemplate returns what the chart's patch adds to a pod.
func followerTemplate(t *testing.T, objects manifest) podTemplate {
	return parse(t, objects.find(t, "ConfigMap", "cache-ebb-follower").Data["patch"])[0].Spec.Template
}

// expectFollower shows that a pod's ebb does not manage, and that the manager holds the budget for its clients.
func expectFollower(p, manager *pod) {
	p.t.Helper()
	response, err := http.Get("http://" + p.addr("ebb-admin") + "/status")
	must.Succeed(p.t, err)
	defer response.Body.Close()
	status := struct{ Manage bool }{Manage: true}
	if must.Succeed(p.t, json.NewDecoder(response.Body).Decode(&status)); status.Manage {
		p.t.Error("the application's ebb manages Redis")
	}
	client := func(of *pod) *redis.Client {
		return testredis.Connect(p.t, &redis.Options{Addr: of.host.Addr(container.EbbPort), Password: "sesame"})
	}
	must.Succeed(p.t, client(p).Set(p.t.Context(), "queue:follower", "job", time.Hour).Err())
	container.CheckMainJob(p.t, client(p), budget)
	must.Succeed(p.t, client(manager).Get(p.t.Context(), "queue:follower").Err())
}

func TestTheChartsFollower(t *testing.T) {
	server := startStatefulSet(t, followers+small+"auth: {password: sesame}")
	manager := startBefore(server, server.objects.find(t, "Deployment", "").Spec.Template)
	follower := startBefore(server, followerTemplate(t, server.objects))
	expectFollower(follower, manager)
	policyOf := func(p *pod) string {
		client := testredis.Connect(t, &redis.Options{Addr: p.host.Addr(container.EbbPort), Password: "sesame"})
		return client.InfoMap(t.Context(), "memory").Item("Memory", "maxmemory_policy")
	}
	if got, want := policyOf(follower), policyOf(manager); got != want || !strings.HasSuffix(got, "-lfu") {
		t.Errorf("the follower reports the policy %q, and the manager %q", got, want)
	}
}

// load reads a container's settings as ebb does, from the ConfigMap and the variables.
func load(t *testing.T, file object, c containerSpec) *config.Config {
	t.Helper()
	path := t.TempDir() + "/ebb.yaml"
	must.Succeed(t, os.WriteFile(path, []byte(file.Data["ebb.yaml"]), 0o600))
	var environ []string
	for _, variable := range c.Env {
		if variable.Name != "EBB_CONFIG" {
			environ = append(environ, variable.Name+"="+variable.Value)
		}
	}
	settings, err := config.Sources{Environ: append(environ, "EBB_CONFIG="+path)}.Load()
	must.Succeed(t, err)
	return settings
}

// loadBoth returns the settings of the managing ebb and of a follower.
func loadBoth(t *testing.T, values string) (manager, follower *config.Config) {
	t.Helper()
	objects := render(t, followers+"auth: {enabled: false}\nadminToken: {enabled: false}\n"+values)
	return load(t, objects.find(t, "ConfigMap", "cache-ebb"), objects.find(t, "Deployment", "").Spec.Template.Spec.Containers[0]),
		load(t, objects.find(t, "ConfigMap", "cache-ebb-follower"), followerTemplate(t, objects).Spec.InitContainers[0])
}

func TestFollowersReportTheManagersPolicy(t *testing.T) {
	const (
		noeviction = "maxmemory-policy: noeviction, "
		lru        = "{pattern: 'a:*', size: 1mb, policy: allkeys-lru}"
		adaptive   = "{pattern: 'b:*', size: 1mb, policy: volatile-adaptive}"
		refusing   = "{pattern: 'c:*', size: 1mb, policy: noeviction}, {pattern: 'd:*', size: 1mb}, 'e:*=1mb'"
	)
	for _, c := range []struct{ config, env, want string }{
		{"", "", "volatile-lfu"},
		{"maxmemory-policy: allkeys-adaptive", "", "allkeys-lfu"},
		{"maxmemory-policy: volatile-ttl, quota: [" + lru + "]", "", "volatile-ttl"},
		{noeviction, "", "noeviction"},
		{noeviction + "quota: [" + lru + ", " + adaptive + "]", "", "allkeys-lru"},
		{noeviction + "quota: [" + refusing + "]", "", "noeviction"},
		{noeviction + "quota: [" + refusing + ", " + adaptive + ", " + lru + "]", "", "volatile-lfu"},
		{"maxmemory: 0", "", ""},
		{"maxmemory: 0mb", "", ""},
		{"maxmemory: 0%", "", ""},
		{"maxmemory: 80%", "", "volatile-lfu"},
		{"maxmemory: 100000000", "", "volatile-lfu"},
		{"maxmemory: 0, quota: ['a:*=1mb']", "", "volatile-lfu"},
		{"maxmemory: 0, reported-policy: allkeys-lrm", "", "allkeys-lrm"},
		{"dry-run: true", "", ""},
		{"dry-run: 1, " + noeviction + "quota: [" + lru + "]", "", ""},
		{"dry-run: 'off'", "", "volatile-lfu"},
		{"dry-run: 'yes', reported-policy: allkeys-adaptive", "", "allkeys-lfu"},
		{"reported-policy: noeviction, quota: [" + lru + "]", "", "noeviction"},
		{"rewrite-info: false", "", ""},
		{"rewrite-info: 0, reported-policy: noeviction", "", ""},
		{"rewrite-info: 'on'", "", "volatile-lfu"},
		{noeviction, "{name: EBB_MAXMEMORY_POLICY, value: allkeys-lru}", "allkeys-lru"},
		{noeviction, "{name: EBB_MAXMEMORY_POLICY, value: ''}", "noeviction"},
		{noeviction + "quota: [" + lru + "]", "{name: EBB_QUOTA, value: 'a:*=1mb'}", "noeviction"},
		{"", "{name: EBB_MAXMEMORY, value: '0'}", ""},
		{"", "{name: EBB_DRY_RUN, value: 'YES'}", ""},
		{"", "{name: EBB_REWRITE_INFO, value: 'no'}", ""},
		{"rewrite-info: false", "{name: EBB_REWRITE_INFO, value: 'yes'}", "volatile-lfu"},
		{"reported-policy: allkeys-lru", "{name: EBB_REPORTED_POLICY, value: noeviction}", "noeviction"},
	} {
		manager, follower := loadBoth(t, "config: {"+c.config+"}\nextraEnv: ["+c.env+"]")
		if manager.InfoPolicy() != c.want || follower.InfoPolicy() != c.want {
			t.Errorf("with {%s} and [%s] the manager reports %q and a follower %q, want %q", c.config, c.env, manager.InfoPolicy(), follower.InfoPolicy(), c.want)
		}
	}
}

func TestOnlyTheManagerGetsTheRanks(t *testing.T) {
	manager, follower := loadBoth(t, "config: {cache: ['page:*', {pattern: 'a:*', db: 1}], evict-last: [{pattern: 'tag:*', type: set}]}")
	if len(manager.Cache) != 2 || len(manager.EvictLast) != 1 || len(follower.Cache)+len(follower.EvictLast) != 0 {
		t.Errorf("the manager has %v and %v, and a follower %v and %v", manager.Cache, manager.EvictLast, follower.Cache, follower.EvictLast)
	}
}

func testTheNotesAddAFollower(t *testing.T, c client) {
	notes := c.upgrade("follow", followers+"extraVolumes: [{name: certs, emptyDir: {}}]\nextraVolumeMounts: [{name: certs, mountPath: /certs}]")
	c.run(must.Read(t, "testdata/application.yaml"), "kubectl", "create", "--filename", "-")
	for line := range strings.Lines(notes) {
		if strings.Contains(line, " patch deployment ") {
			c.run("", "sh", "-c", strings.Replace(line, "APP", "web --warnings-as-errors", 1))
		}
	}
	if pod := c.get("deployment", "web").Spec.Template; len(pod.Spec.InitContainers) != 1 || len(pod.Spec.Containers) != 1 ||
		len(pod.Spec.Volumes) != 4 || len(pod.Metadata.Labels) != 2 {
		t.Errorf("the patched pod is %+v", pod)
	}
	c.run("", "kubectl", "delete", "deployment", "web")
	c.uninstall("follow")
}
