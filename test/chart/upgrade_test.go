//go:build slow

package chart

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

// firstChart is the chart's version 0.1.0, whose Redis has no volume by default.
const firstChart = "testdata/released/ebb-0.1.0.tgz"

func (c client) installFirst(values string) {
	c.t.Helper()
	c.run(values, "helm", "install", release, firstChart, "--values", "-")
}

func upgradeCommand(flags ...string) []string {
	return slices.Concat([]string{"helm", "upgrade", release, chartDir, "--values", "-"}, flags)
}

// installed returns the objects of the release.
func (c client) installed() manifest {
	return parse(c.t, c.run("", "helm", "get", "manifest", release))
}

func (c client) startInstalled() *pod {
	objects := c.installed()
	p := newPod(c.t, objects, objects.find(c.t, "StatefulSet", "").Spec.Template)
	p.start()
	return p
}

// expectStop wants an upgrade to fail with a message, and to leave every object as it was,
// Helm's own records included. It returns the kubectl command that the message names, if any.
func (c client) expectStop(want, values string, flags ...string) (step string) {
	c.t.Helper()
	state := func() string {
		return c.run("", "kubectl", "get", "statefulsets,deployments,services,configmaps,secrets", "--output", "yaml")
	}
	before := state()
	_, err := c.try(values, upgradeCommand(flags...)...)
	if err == nil || !strings.Contains(err.Error(), want) {
		c.t.Fatalf("with %q and %v the upgrade gives %v, want an error about %s", values, flags, err, want)
	}
	if state() != before {
		c.t.Fatalf("with %q and %v the upgrade changed something before it stopped", values, flags)
	}
	return regexp.MustCompile(`kubectl .*`).FindString(err.Error())
}

func testKeysOutliveUpgrades(_ *testing.T, c client) {
	c.upgrade(release, quick)
	defer c.uninstall(release)
	p := c.startInstalled()
	var batches []string
	for _, command := range [][]string{
		upgradeCommand("--reuse-values", "--set", "image.tag=v2"),
		{"helm", "rollback", release},
		upgradeCommand("--reuse-values", "--set", "topology=separate"),
		upgradeCommand("--reuse-values", "--set", "size=64Mi"),
	} {
		batch := strings.Repeat("x", len(batches)+1)
		batches = append(batches, batch)
		writeKeys(p, batch)
		c.run("", command...)
		p.replace(c.installed())
		expectKeys(p, batches...)
	}
}

func testAReleaseWithoutAVolumeStops(t *testing.T, c client) {
	const want = "Giving Redis a volume"
	for _, values := range []string{quick, quick + separate} {
		c.installFirst(values)
		for _, flag := range []string{"--reset-values", "--reuse-values", "--reset-then-reuse-values"} {
			c.expectStop(want, values, flag, "--set", "image.tag=v2")
		}
		step := c.expectStop(want, values, "--set", "persistence.enabled=true")

		// Declining the volume leaves Redis's pod alone.
		before := c.get("statefulset", "cache-ebb").Metadata.Generation
		c.run("", upgradeCommand("--reuse-values", "--set", "persistence.mode=none")...)
		c.run("", upgradeCommand("--reuse-values")...)
		c.upgrade(release, values+"persistence: {enabled: false}")
		if c.get("statefulset", "cache-ebb").Metadata.Generation != before {
			t.Errorf("with %s going on without a volume restarts Redis", values)
		}

		c.run("", "sh", "-c", step)
		c.run("", upgradeCommand("--reuse-values", "--set", "persistence.mode=snapshot")...)
		if len(c.get("statefulset", "cache-ebb").Spec.Claims) != 1 {
			t.Errorf("after %s Redis has no volume", step)
		}
		c.uninstall(release)
	}

	c.installFirst(must.Read(t, "testdata/external.yaml"))
	c.run("", upgradeCommand("--reuse-values")...)
	c.upgrade(release, must.Read(t, "testdata/external.yaml"))
	c.uninstall(release)
}

// This runs the commands of the changelog. Those for a container go to its local process.
func testTheStepsToAVolumeKeepTheKeys(t *testing.T, c client) {
	c.installFirst(quick)
	defer c.uninstall(release)
	p := c.startInstalled()
	writeKeys(p, "old")

	_, section, _ := strings.Cut(must.Read(t, "../../CHANGELOG.md"), "### Giving Redis a volume")
	steps := regexp.MustCompile("(?s)```sh\n(.*?)```").FindStringSubmatch(section)[1]
	steps = strings.NewReplacer("\\\n", "", "charts/ebb", chartDir, "keys.rdb", t.TempDir()+"/keys.rdb", " --wait", "").Replace(steps)
	for line := range strings.Lines(steps) {
		_, inContainer, isExec := strings.Cut(line, " -c redis -- ")
		if isExec {
			_, err := p.processes["redis"].Exec("sh", "-c", inContainer)
			must.Succeed(t, err)
			continue
		}
		c.run("", "sh", "-c", line)
		if strings.HasPrefix(line, "helm upgrade") {
			p.replace(c.installed())
		}
	}
	// The last step ends Redis, and a kubelet starts it again.
	p.processes["redis"].Wait()
	p.launch(p.container("redis"))
	expectKeys(p, "old")
	p.replace(p.objects)
	expectKeys(p, "old")
}

func testAnAppendOnlyReleaseKeepsItsKeys(t *testing.T, c client) {
	const values = quick + "persistence: {enabled: true}\n"
	for _, flag := range []string{"--reset-values", "--reuse-values"} {
		c.installFirst(values)
		p := c.startInstalled()
		writeKeys(p, "old")
		c.run(values, upgradeCommand(flag, "--set", "image.tag=v2")...)
		p.replace(c.installed())
		expectKeys(p, "old")
		// That tag may stand for a later version than the chart's.
		if image := redisImage(c.get("statefulset", "cache-ebb")); image != "redis:8" {
			t.Errorf("with %s redis:8 became %s", flag, image)
		}
		c.uninstall(release)
	}
}

func testWhatAVolumeCannotTakeStops(t *testing.T, c client) {
	tag := func(name string) string { return "redis: {image: {tag: '" + name + "'}}" }
	const valkey = "redis: {image: {repository: valkey/valkey}, program: valkey}"
	c.upgrade(release, tag("7.2"))
	defer c.uninstall(release)
	c.upgrade(release, valkey)
	c.upgrade(release, tag("8"))
	c.expectStop("written by redis 8, and redis 7.4 may not read it", tag("7.4"))
	c.upgrade(release, tag("8.8"))
	c.upgrade(release, tag("8.12.1-alpine"))
	c.upgrade(release, "persistence: {size: 2048Mi}")
	if image := redisImage(c.get("statefulset", "cache-ebb")); image != "redis:8.12.1-alpine" {
		t.Errorf("with no tag in the values, the image became %s", image)
	}
	for values, want := range map[string]string{
		tag("8.8"):                          "redis.image.tag 8.12.1-alpine or later",
		tag("7"):                            "redis 7 may not read it",
		valkey:                              "valkey 8.1 may not read it",
		"persistence: {enabled: false}":     "--set persistence.mode=snapshot",
		"persistence: {size: 5Gi}":          "set it back to 2Gi",
		"persistence: {storageClass: fast}": `set it back to ""`,
	} {
		c.expectStop(want, values)
	}

	// No controller runs to make the claim, nor to bind it, so it is made at the size that the step asks for.
	if step := c.expectStop("below the 4096Mi that Redis needs", "size: 2Gi"); !strings.Contains(step, `patch pvc data-cache-ebb-0`) || !strings.Contains(step, `"8192Mi"`) {
		t.Errorf("the step is %s", step)
	}
	c.run(`---
{apiVersion: v1, kind: PersistentVolumeClaim, metadata: {name: data-cache-ebb-0},
  spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 8192Mi}}}}`, "kubectl", "create", "--filename", "-")
	c.upgrade(release, "size: 2Gi")
	c.run("", "kubectl", "delete", "pvc", "data-cache-ebb-0", "--wait=false")
}
