//go:build slow

package chart

import (
	"maps"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

func TestOnAnAPIServer(t *testing.T) {
	home := startCluster(t).home
	for name, test := range map[string]func(*testing.T, client){
		"pod security": testPodSecurity, "examples": testExamplesAreAdmitted, "names": testOddReleaseNames,
		"life cycle": testLifeCycle, "persistence": testAnUpgradeKeepsTheClaim,
		"topology": testSwitchingTopology, "follower": testTheNotesAddAFollower,
		"keys": testKeysOutliveUpgrades, "no volume": testAReleaseWithoutAVolumeStops, "move": testTheStepsToAVolumeKeepTheKeys,
		"append-only": testAnAppendOnlyReleaseKeepsItsKeys, "fixed": testWhatAVolumeCannotTakeStops,
		"spill claim": testASpillClaimJoinsAnInstalledRelease, "end of spill": testSpillEndsBeforeItsVolumeGoes,
	} {
		t.Run(name, func(t *testing.T) { test(t, client{t, home}) })
	}
}

// helm install would succeed even with pods that are then refused, so this is a dry run of its own.
func testPodSecurity(t *testing.T, c client) {
	for name, values := range variants(t) {
		objects, err := c.template(values)
		must.Succeed(t, err)
		if err := c.admit(objects); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	objects := c.run("securityContext: {allowPrivilegeEscalation: true}", "helm", "template", release, chartDir, "--skip-tests", "--values", "-")
	if err := c.admit(objects); err == nil || !strings.Contains(err.Error(), "PodSecurity") {
		t.Errorf("a pod that breaks the level gives %v", err)
	}
}

func testOddReleaseNames(t *testing.T, c client) {
	long := strings.Repeat("x", 52)
	names := map[string]bool{}
	for _, name := range []string{long + "a", long + "b", "1.2", "007", "ebb", "true"} {
		objects := c.run("", "helm", "template", name, chartDir)
		must.Succeed(t, c.admit(objects))
		set := parse(t, objects).find(t, "StatefulSet", "").Metadata.Name
		// A longer name is admitted, but its pods are not.
		if len(set) > 52 || names[set] {
			t.Errorf("the release %s has the StatefulSet %s", name, set)
		}
		names[set] = true
	}
}

func (c client) upgrade(name, values string) (notes string) {
	c.t.Helper()
	return c.run(values, "helm", "upgrade", "--install", "--reset-values", name, chartDir, "--values", "-")
}

func testLifeCycle(t *testing.T, c client) {
	const name = "life-ebb"
	notes := c.upgrade("life", "")
	generated := c.get("secret", name)
	var printed []string
	for line := range strings.Lines(notes) {
		if strings.Contains(line, " get secret ") {
			printed = append(printed, c.run("", "sh", "-c", line))
		}
	}
	if len(printed) != 2 || printed[0] != generated.value("password") || printed[1] != generated.value("admin-token") ||
		len(printed[0]) < 32 || printed[0] == printed[1] {
		t.Errorf("the commands in the notes print %q:\n%s", printed, notes)
	}

	expectRestart := func(values string, want bool) {
		t.Helper()
		before := c.get("statefulset", name).Metadata.Generation
		c.upgrade("life", values)
		if restarts := c.get("statefulset", name).Metadata.Generation != before; restarts != want {
			t.Errorf("with %s\nthe pod restarts: %t", values, restarts)
		}
	}
	expectRestart("config: {protect: ['queue:*'], maxmemory-policy: allkeys-lru}", false)
	if config := c.get("configmap", name).Data["ebb.yaml"]; !strings.Contains(config, "queue:*") {
		t.Errorf("the new rule is not in:\n%s", config)
	}
	expectRestart("config: {cache: ['page:*'], evict-last: [{pattern: 'tag:*', type: set}]}", false)
	expectRestart("config: {io-threads: 2}", true)
	expectRestart("config: {io-threads: 2}\nredis: {config: hz 20}", true)
	expectRestart("size: 1Gi", true)
	if !maps.Equal(c.get("secret", name).Data, generated.Data) {
		t.Error("an upgrade changed the password or the token")
	}
	expectRestart("size: 1Gi\nauth: {password: chosen}", true)
	if got := c.get("secret", name); got.value("password") != "chosen" || got.Data["admin-token"] != generated.Data["admin-token"] {
		t.Error("a given password should replace the generated one, and leave the token")
	}

	c.upgrade("life", must.Read(t, "testdata/external.yaml"))
	c.get("deployment", name)
	c.uninstall("life")
}

func testAnUpgradeKeepsTheClaim(t *testing.T, c client) {
	values := must.Read(t, "testdata/everything.yaml")
	c.upgrade("disk", values)
	c.upgrade("disk", strings.Replace(values, "size: 1.5Gi", "size: 2Gi", 1))
	if config := c.get("configmap", "disk-ebb").Data["ebb.yaml"]; !strings.Contains(config, "maxmemory: 2048mb") {
		t.Errorf("the new size is not in:\n%s", config)
	}
	c.uninstall("disk")
}

func (c client) uninstall(name string) {
	c.t.Helper()
	c.run("", "helm", "uninstall", name)
	const kinds = "all,configmaps,secrets,networkpolicies,poddisruptionbudgets,servicemonitors,prometheusrules"
	if left := c.run("", "kubectl", "get", kinds, "--output", "name"); left != "" {
		c.t.Errorf("uninstalling leaves:\n%s", left)
	}
}
