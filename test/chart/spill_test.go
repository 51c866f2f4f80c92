//go:build slow

package chart

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/container"
)

const (
	spillDir    = "/var/lib/ebb/spill"
	spills      = "config: {spill: ['page:*']}\n"
	claimed     = "spillVolume: {mode: claim}\n"
	ownClaim    = "spillVolume: {source: {persistentVolumeClaim: {claimName: mine}}}\n"
	externalOne = "size: 1Gi\nauth: {password: x}\nexternal: {url: 'redis://own@a', replicas: 1}\n"

	// tiny is for pods that run, and has the budget tinyBudget.
	tiny       = "size: 16Mi\nauth: {enabled: false}\nadminToken: {enabled: false}\nshutdown: {delaySeconds: 0}\n"
	tinyBudget = 16 * units.MiB
)

func spillVolume(template podTemplate) (v volume, found bool) {
	at := slices.IndexFunc(template.Spec.Volumes, func(v volume) bool { return v.Name == "spill" })
	if at < 0 {
		return v, false
	}
	return template.Spec.Volumes[at], true
}

// ebbsPod returns the template of the pod in which ebb runs.
func ebbsPod(t *testing.T, objects manifest) podTemplate {
	if slices.ContainsFunc(objects, func(o object) bool { return o.Kind == "Deployment" }) {
		return objects.find(t, "Deployment", "").Spec.Template
	}
	return objects.find(t, "StatefulSet", "").Spec.Template
}

func TestWhatSpillCannotWorkWithIsRefused(t *testing.T) {
	const scratch = "extraVolumes: [{name: scratch, emptyDir: {}}]\nextraVolumeMounts: [{name: scratch, mountPath: /scratch}]\n"
	for values, want := range map[string]string{
		spills + followers: "followers go around it",
		spills + separate + "separate: {replicas: 2}":                 "single ebb, since none can read another's disk: set separate.replicas to 1",
		claimed + separate + "separate: {replicas: 2}":                "set separate.replicas to 1",
		spills + strings.Replace(externalOne, ", replicas: 1", "", 1): "set external.replicas to 1",
		"extraEnv: [{name: EBB_SPILL, value: 'a:*'}]":                 "set config.spill instead",
		spills + "extraEnv: [{name: EBB_SPILL_SIZE, value: 1tb}]":     "set config.spill-size instead",

		"config: {spill: 'a:*'}":                                  "spill",
		"config: {spill: [{pattern: a, type: hash}]}":             "spill",
		"config: {spill: [a], spill-size: 0}":                     "config.spill-size is 0: want at least 4mb",
		"config: {spill: [a], spill-size: 100}":                   "config.spill-size is 100: want at least 4mb",
		"config: {spill: [a], spill-size: lots}":                  `config.spill-size is "lots": want a size such as`,
		"config: {spill: [a], spill-dir: spill}":                  "give an absolute path",
		"config: {spill: [a], spill-dir: /}":                      "give an absolute path",
		"config: {spill: [a], spill-dir: /etc/ebb/x}":             "outside /etc",
		scratch + "config: {spill: [a], spill-dir: /scratch/ebb}": "would hide the volume scratch",
		spills + "extraVolumes: [{name: spill, emptyDir: {}}]":    "give it as spillVolume.source",

		spills + "spillVolume: {mode: disk}":                              "mode",
		spills + "spillVolume: {size: 1gb}":                               `spillVolume.size is "1gb": want a size such as`,
		spills + "spillVolume: {size: 60Mi}":                              "below the 69Mi that 4mb of files need",
		spills + "spillVolume: {storageClass: fast}":                      "set spillVolume.mode to claim",
		"spillVolume: {mode: claim, source: {emptyDir: {}}}":              "only one",
		spills + "spillVolume: {source: {claimName: mine}}":               "source",
		spills + "spillVolume: {source: {emptyDir: {medium: Memory}}}":    "is in memory",
		spills + "spillVolume: {source: {emptyDir: {sizeLimit: 5Gi}}}":    "sizeLimit is below the 5824Mi that spill needs",
		spills + "resources: {limits: {ephemeral-storage: 5Gi}}":          "ephemeral-storage is below the 5824Mi that spill needs",
		spills + "resources: {limits: {memory: 500Mi}}":                   "below the 540Mi that ebb needs",
		"config: {spill: [a], spill-size: 1gb}\nspillVolume: {size: 1Gi}": "of 1Gi is below the 1216Mi that 1024mb of files need",
	} {
		if _, err := offline(t).template(values); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v, want an error about %s", values, err, want)
		}
	}
}

func TestSpillGetsAVolumeThatFits(t *testing.T) {
	// spill-dir, spill-size, the volume, and the request for the node's disk.
	for values, want := range map[string]string{
		spills:                                    spillDir + " 5gb emptyDir:5824Mi 5824Mi",
		spills + externalOne:                      spillDir + " 10gb emptyDir:11584Mi 11584Mi",
		spills + "spillVolume: {size: 1216Mi}":    spillDir + " 1gb emptyDir:1216Mi 1216Mi",
		spills + claimed:                          spillDir + " 5gb claim:5824Mi ",
		spills + separate + ownClaim:              spillDir + " 5gb mine ",
		must.Read(t, "testdata/spill-claim.yaml"): "/mnt/spill 20gb claim:30Gi ",

		"config: {spill: [a], spill-dir: /spill/, spill-size: 1073741824}": "/spill 1gb emptyDir:1216Mi 1216Mi",
		spills + "resources: {requests: {ephemeral-storage: 1Gi}}":         spillDir + " 5gb emptyDir:5824Mi 1Gi",
	} {
		objects := render(t, values)
		template := ebbsPod(t, objects)
		ebb := template.Spec.Containers[0]
		settings := load(t, objects.find(t, "ConfigMap", "cache-ebb"), ebb)
		var kind string
		switch v, _ := spillVolume(template); {
		case v.EmptyDir != nil:
			kind = "emptyDir:" + v.EmptyDir.Limit
		case v.Claim != nil && v.Claim.Name == "mine":
			kind = v.Claim.Name
		case v.Claim != nil:
			kind = "claim:" + objects.find(t, "PersistentVolumeClaim", v.Claim.Name).Spec.Resources.Requests["storage"]
		}
		got := strings.Join([]string{settings.SpillDir, units.Exact(settings.SpillBytes), kind, ebb.Resources.Requests["ephemeral-storage"]}, " ")
		if got != want || len(settings.Notices) > 0 {
			t.Errorf("%s\ngives %q with the notices %q, want %q", values, got, settings.Notices, want)
		}
		writable := false
		for _, m := range ebb.Mounts {
			writable = writable || m.Name == "spill" && m.Path == settings.SpillDir && !m.ReadOnly
		}
		if !writable || template.Spec.Security.Group == 0 {
			t.Errorf("with %s\nebb cannot write to %s", values, settings.SpillDir)
		}
	}
}

func TestSpillSizesAreThoseOfTheREADME(t *testing.T) {
	rows := regexp.MustCompile(`(?m)^\| (\d+[MG]i) \| (\d+mb) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \|$`).FindAllStringSubmatch(must.Read(t, chartDir+"/README.md"), -1)
	if len(rows) < 3 {
		t.Fatalf("the README's table has %d rows", len(rows))
	}
	for _, row := range rows {
		objects := render(t, spills+"size: "+row[1])
		template := ebbsPod(t, objects)
		ebb := template.Spec.Containers[0]
		settings := load(t, objects.find(t, "ConfigMap", ""), ebb)
		v, _ := spillVolume(template)
		got := []string{
			fmt.Sprint(settings.SpillBytes/units.MiB, "mb"), v.EmptyDir.Limit, units.Count(int64(settings.MaxTrackedKeys)),
			ebb.Resources.Requests["memory"], ebb.Resources.Limits["memory"],
		}
		if !slices.Equal(row[2:], got) {
			t.Errorf("the README has %s, and the chart gives %v", row[0], got)
		}
	}
}

func TestOnlyAVolumeThatOutlivesThePodStopsTheOldEbbFirst(t *testing.T) {
	for values, want := range map[string]string{
		spills + separate:               "RollingUpdate",
		spills + separate + claimed:     "Recreate",
		spills + externalOne + ownClaim: "Recreate",
		spills + externalOne + "spillVolume: {source: {ephemeral: {volumeClaimTemplate: {}}}}": "RollingUpdate",
	} {
		if got := render(t, values).find(t, "Deployment", "").Spec.Strategy.Type; got != want {
			t.Errorf("%s\ngives %s, want %s", values, got, want)
		}
	}
}

func TestSpillLeavesASeparateRedisAlone(t *testing.T) {
	server := func(values string) string {
		return offline(t).run(separate+values, "helm", "template", release, chartDir, "--values", "-", "--show-only", "templates/statefulset.yaml")
	}
	if server(spills+claimed) != server("") {
		t.Error("spill changes Redis's StatefulSet")
	}
}

func TestTheNotesTellWhatSpillNeeds(t *testing.T) {
	for _, c := range []struct {
		values, text string
		want         bool
	}{
		{"", "spill", false},
		{spills, "a new pod\nstarts without those keys", true},
		{spills + claimed, "starts without those keys", false},
		{spills + claimed, "stops the old ebb", false},
		{spills + claimed + separate, "stops the old ebb", true},
		{spills + separate, "WARNING", false},
		{spills + separate + "networkPolicy: {redisIngress: [{}]}", "through networkPolicy.redisIngress gets WRONGTYPE", true},
		{spills + externalOne, "at external.url gets WRONGTYPE", true},
		{spills + externalOne, "ACL SETUSER own " + backend.SpillRights + "\n", true},
	} {
		notes := offline(t).run(c.values, "helm", "install", release, chartDir, "--dry-run=client", "--values", "-")
		if _, notes, _ = strings.Cut(notes, "NOTES:"); strings.Contains(notes, c.text) != c.want {
			t.Errorf("with %s the notes are:\n%s", c.values, notes)
		}
	}
}

// application connects to a pod that has no password.
func application(p *pod) *redis.Client { return connect(p, "cache-ebb", &redis.Options{}) }

func TestANewPodWithAnEmptyDirMissesWhatWasSpilled(t *testing.T) {
	p := startStatefulSet(t, tiny+spills)
	pages := container.SpillPages(t, application(p), tinyBudget)
	pages.ExpectKept(t, application(p))
	expectClean(p)
	p.replace(p.objects)
	if budgets := pages.Read(t, application(p)); budgets == 0 || budgets > 1 {
		t.Errorf("the pages that are left take %.2f times the budget, want those that Redis held", budgets)
	}
}

// The values are about as small as are spilled, so that stubs take all of their share.
func TestEbbStaysWithinItsLimitWithStubs(t *testing.T) {
	p := startStatefulSet(t, "size: 64Mi\nauth: {enabled: false}\n"+spills)
	_, addr := p.service("cache-ebb")
	flood.Flood{Prefix: "page:a:name:of:thirty:bytes:", Keys: 300_000, Size: 700, TTL: time.Hour}.Write(t, addr)
	keys := application(p).DBSize(t.Context()).Val()
	t.Logf("Redis has %d keys", keys)
	if inMemory := 64 * units.MiB / 700; keys <= inMemory {
		t.Errorf("Redis has %d keys, which it could without spill", keys)
	}
	expectPeaksWithinLimits(t, p)
}

func testASpillClaimJoinsAnInstalledRelease(t *testing.T, c client) {
	c.upgrade(release, tiny)
	defer c.uninstall(release)
	before := c.get("statefulset", "cache-ebb")
	c.upgrade(release, tiny+spills+claimed)
	if after := c.get("statefulset", "cache-ebb"); after.Metadata.UID != before.Metadata.UID || len(after.Spec.Claims) != 1 {
		t.Errorf("the StatefulSet was replaced, or has %d claims", len(after.Spec.Claims))
	}
	p := c.startInstalled()
	pages := container.SpillPages(t, application(p), tinyBudget)
	c.run("", upgradeCommand("--reuse-values", "--set", "image.tag=v2")...)
	p.replace(c.installed())
	p.host.AwaitSpilling("")
	pages.ExpectKept(t, application(p))

	// The claim does not follow a new size, and the files stay within it.
	c.run("", upgradeCommand("--reuse-values", "--set", "size=32Mi")...)
	size := c.get("pvc", "cache-ebb-spill").Spec.Resources.Requests["storage"]
	if config := c.get("configmap", "cache-ebb").Data["ebb.yaml"]; size != "244Mi" || !strings.Contains(config, "spill-size: 160mb") {
		t.Errorf("the claim has %s, with the settings:\n%s", size, config)
	}
	for flag, want := range map[string]string{
		"config.spill-size=1gb":         "raise spillVolume.size",
		"spillVolume.size=100Mi":        "set spillVolume.size back to 244Mi",
		"spillVolume.storageClass=fast": `set spillVolume.storageClass back to ""`,
	} {
		c.expectStop(want, "", "--reuse-values", "--set", flag)
	}
	// No controller runs to let the claim go.
	c.run("", "kubectl", "patch", "pvc", "cache-ebb-spill", "--patch", `{"metadata":{"finalizers":null}}`)
}

// This takes the steps of "Turning spill off" in the README.
func testSpillEndsBeforeItsVolumeGoes(t *testing.T, c client) {
	c.upgrade(release, tiny+"config: {spill: ['page:*'], spill-size: 100mb}")
	defer c.uninstall(release)
	p := c.startInstalled()
	pages := container.SpillPages(t, application(p), tinyBudget)
	step := c.expectStop("This release spills", tiny, "--reset-values")

	before := c.get("statefulset", "cache-ebb").Spec.Template
	c.run("", upgradeCommand("--reuse-values", "--set-json", "config.spill=[]", "--set", "spillVolume.mode=emptyDir")...)
	if !reflect.DeepEqual(c.get("statefulset", "cache-ebb").Spec.Template, before) {
		t.Error("turning spill off restarts the pod")
	}
	p.objects = c.installed()
	p.mount()
	p.processes["ebb"].AwaitOutput("settings reloaded")
	_, command, _ := strings.Cut(step, " -c ebb -- ")
	_, err := p.processes["ebb"].Exec(strings.Fields(command)...)
	must.Succeed(t, err)
	// Reading a stub without ebb would fail.
	if pages.Read(t, testredis.Connect(t, &redis.Options{Addr: p.host.Addr(container.RedisPort)})) == 0 {
		t.Error("the pages that were in Redis are gone too")
	}
	if strings.Contains(p.processes["ebb"].Output(), "has no effect") {
		t.Errorf("ebb warns of the chart's settings:\n%s", p.processes["ebb"].Output())
	}

	c.upgrade(release, tiny)
	if _, found := spillVolume(c.get("statefulset", "cache-ebb").Spec.Template); found {
		t.Error("the volume stays")
	}
}
