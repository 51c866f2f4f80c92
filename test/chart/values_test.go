//go:build slow

package chart

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// variants are sets of values that between them reach every branch of the templates.
func variants(t *testing.T) map[string]string {
	all := map[string]string{"default": ""}
	for _, name := range []string{"everything", "external", "open", "separate", "spill", "spill-claim"} {
		all[name] = must.Read(t, "testdata/"+name+".yaml")
	}
	return all
}

func TestLint(t *testing.T) {
	for _, values := range variants(t) {
		offline(t).run(values, "helm", "lint", "--strict", chartDir, "--values", "-")
	}
}

func TestBadValuesAreRefusedByName(t *testing.T) {
	const external = "size: 1Gi\nauth: {password: x}\n"
	for values, want := range map[string]string{
		"size: 1Mi":                              "at least 16Mi",
		"sise: 1Gi":                              "sise",
		"config: {maxmemroy: 1gb}":               "maxmemroy",
		"config: {listen: ':1'}":                 "listen",
		"config: {maxmemory-policy: lru}":        "maxmemory-policy",
		"config: {protect: [{'queue': '*'}]}":    "protect",
		"config: {cache: [{db: 1}]}":             "cache",
		"config: {evict-last: 'a:*'}":            "evict-last",
		"persistence: {mode: aof}":               "mode",
		"persistence: {size: 600Mi}":             "below the 1024Mi that Redis needs to save at this size. Raise persistence.size",
		"config: {quota: ['a:*']}":               "quota",
		"config: {sentinel: ['a:1']}":            "external.url",
		"auth: {password: a, existingSecret: b}": "only one",
		"auth: {enabled: false, password: a}":    "auth.enabled",
		"tls: {authClients: optional}":           "tls.existingSecret",
		"prometheusRule: {enabled: true}":        "serviceMonitor.enabled",

		"topology: apart":                                                  "topology",
		"followers: {enabled: true}":                                       "set topology to separate",
		"separate: {replicas: 2}":                                          "set topology to separate",
		"redis: {pod: {labels: {a: b}}}":                                   "set topology to separate",
		followers + "separate: {replicas: 2}":                              "one managing ebb: set separate.replicas to 1",
		separate + "separate: {replicas: 2}\nconfig: {quota: ['a:*=1mb']}": "single ebb: set separate.replicas to 1",
		separate + "separate: {replicas: 2}\nextraEnv: [{name: EBB_QUOTA, value: 'a:*=1mb'}]": "single ebb",
		separate + external + "external: {url: 'redis://a'}":                                  "topology is for the chart's own Redis",
		external + "external: {url: 'redis://a'}\nfollowers: {enabled: true}":                 "set external.replicas to 1",

		"size: 1GB":                          `size is "1GB": want a number with the unit Mi or Gi`,
		"size: 512":                          "size is 512: want a number with the unit",
		"size: 0":                            "size is 0: want a number with the unit",
		"persistence: {size: 1gb}":           `persistence.size is "1gb": want a size such as`,
		"config: {maxmemory: 1gig}":          `config.maxmemory is "1gig": want a size such as`,
		"config: {maxmemory: 640mb}":         "not below Redis's own maxmemory of 640mb",
		"config: {maxmemory: 2000000000}":    "not below Redis's own maxmemory of 640mb",
		"config: {maxmemory: 100%}":          "below 100%",
		"redis: {config: maxmemory 100mb}":   "not below Redis's own maxmemory of 100mb",
		"config: {quota: ['a:*=1gig']}":      "a size in config.quota",
		"config: {total-buffer-limit: 64}":   "at least 1mb",
		"config: {client-buffer-limit: 1gb}": "raise config.total-buffer-limit",
		"config: {hz: 0}":                    "hz",
		"config: {dry-run: maybe}":           "dry-run",
		"config: {log-level: loud}":          "log-level",
		"config: {hotkey-alert-share: 20}":   "hotkey-alert-share",
		"config: {timeout: soon}":            "timeout",

		"resources: {limits: {memory: 100Mi}}":              "below the 385Mi that ebb needs",
		"resources: {limits: {memory: 1gb}}":                `resources.limits.memory is "1gb": want a quantity`,
		"resources: {requests: {cpu: 2}, limits: {cpu: 1}}": "resources.requests.cpu is above resources.limits.cpu",
		"redis: {resources: {limits: {memory: 512Mi}}}":     "not above Redis's maxmemory of 640mb",

		"external: {url: 'redis://a'}\nauth: {password: x}":                       "set size",
		"external: {url: 'redis://a'}\nsize: 1Gi":                                 "auth.existingSecret",
		"external: {url: 'redis://hunter2@a'}\nsize: 1Gi\nauth: {enabled: false}": "no password",
		external + "external: {url: 'redis://:hunter2@a'}":                        "no password",
		external + "external: {url: 'tcp://:hunter2@a'}":                          "must be redis://",
		external + "external: {url: 'redis://a', caSecret: ca}":                   "rediss://",
		external + "external: {url: 'redis://a'}\nconfig: {quota: ['a:*=1mb']}":   "single ebb",
		external + "external: {url: 'redis://a'}\npersistence: {mode: snapshot}":  "persistence",
		external + "external: {url: 'redis://a'}\npersistence: {enabled: true}":   "persistence",
	} {
		if _, err := offline(t).template(values); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\ngives %v, want an error about %s", values, err, want)
		}
	}
}

// The table in the chart's README is the specification.
func TestSizesAreThoseOfTheREADME(t *testing.T) {
	rows := regexp.MustCompile(`(?m)^\| (\d+[MG]i) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \|$`).FindAllStringSubmatch(must.Read(t, chartDir+"/README.md"), -1)
	if len(rows) < 3 {
		t.Fatalf("the README's table has %d rows", len(rows))
	}
	for _, row := range rows {
		limits := func(values string) (request, ebb, redis string, files map[string]string) {
			objects := render(t, "size: "+row[1]+"\n"+values)
			containers := objects.find(t, "StatefulSet", "").Spec.Template.Spec.Containers
			ours := containers[0].Resources
			return ours.Requests["memory"], ours.Limits["memory"], containers[1].Resources.Limits["memory"], objects.find(t, "ConfigMap", "").Data
		}
		request, ebb, redis, files := limits("")
		_, _, volatile, _ := limits("persistence: {mode: none}")
		backstop := regexp.MustCompile(`maxmemory (\S+)`).FindStringSubmatch(files["redis.conf"])[1]
		keys := regexp.MustCompile(`max-tracked-keys: (\S+)`).FindStringSubmatch(files["ebb.yaml"])[1]
		if row[5] = strings.ReplaceAll(row[5], ",", ""); !slices.Equal(row[2:], []string{backstop, redis, volatile, keys, request, ebb}) {
			t.Errorf("the README has %s, and the chart gives %v", row[0], []string{backstop, redis, volatile, keys, request, ebb})
		}
	}
}

func TestBudgetsThatFitAreTaken(t *testing.T) {
	for _, values := range []string{
		"config: {maxmemory: 0}", "config: {maxmemory: 80%}", "config: {maxmemory: 640M}", "config: {maxmemory: 0.5gb}",
		"config: {maxmemory: 1gb}\nredis: {config: maxmemory 2gb}",
		"config: {maxmemory: 8gb}\n" + must.Read(t, "testdata/external.yaml"),
	} {
		render(t, values)
	}
}

func TestOneOverrideLeavesTheOtherResources(t *testing.T) {
	// The cpu request, memory request and memory limit of ebb, its GOMEMLIMIT, and those of Redis.
	for values, want := range map[string]string{
		"":                                              "100m 114Mi 577Mi 224MiB 100m 1344Mi 1344Mi",
		"resources: {limits: {cpu: 2}}":                 "100m 114Mi 577Mi 224MiB 100m 1344Mi 1344Mi",
		"resources: {limits: {cpu: 0.05}}":              "0.05 114Mi 577Mi 224MiB 100m 1344Mi 1344Mi",
		"resources: {limits: {memory: 1Gi}}":            "100m 114Mi 1Gi 224MiB 100m 1344Mi 1344Mi",
		"resources: {limits: {memory: 500Mi}}":          "100m 114Mi 500Mi 147MiB 100m 1344Mi 1344Mi",
		"resources: {requests: {memory: 1G}}":           "100m 1G 1G 224MiB 100m 1344Mi 1344Mi",
		"redis: {resources: {limits: {memory: 800Mi}}}": "100m 114Mi 577Mi 224MiB 100m 800Mi 800Mi",
		"redis: {resources: {requests: {memory: 2Gi}}}": "100m 114Mi 577Mi 224MiB 100m 2Gi 2Gi",
		"redis: {config: maxmemory 1gb}":                "100m 114Mi 577Mi 224MiB 100m 2112Mi 2112Mi",
		"config: {total-buffer-limit: 1gb}":             "100m 114Mi 1473Mi 1120MiB 100m 1344Mi 1344Mi",
		"persistence: {mode: none}":                     "100m 114Mi 577Mi 224MiB 100m 864Mi 1088Mi",
		"bytesPerKey: 256":                              "100m 385Mi 577Mi 224MiB 100m 1344Mi 1344Mi",
		"config: {max-tracked-keys: 4194304}":           "100m 705Mi 897Mi 224MiB 100m 1344Mi 1344Mi",
	} {
		var got []string
		for _, c := range render(t, values).find(t, "StatefulSet", "").Spec.Template.Spec.Containers {
			got = append(got, c.Resources.Requests["cpu"], c.Resources.Requests["memory"], c.Resources.Limits["memory"])
			for _, variable := range c.Env {
				if variable.Name == "GOMEMLIMIT" {
					got = append(got, variable.Value)
				}
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %v, want %s", values, got, want)
		}
	}
}

func TestTheNotesTellOfADryRun(t *testing.T) {
	for values, want := range map[string]bool{
		"": false, "config: {dry-run: 'no'}": false, "config: {dry-run: true}": true, "config: {dry-run: 'yes'}": true,
	} {
		notes := offline(t).run(values, "helm", "install", release, chartDir, "--dry-run=client", "--values", "-")
		if strings.Contains(notes, "DRY RUN") != want {
			t.Errorf("with %s the notes are:\n%s", values, notes)
		}
	}
}

func TestTheNotesTellWhatCanBeLost(t *testing.T) {
	const allkeys = "config: {maxmemory-policy: allkeys-lru"
	for _, c := range []struct {
		values, text string
		want         bool
	}{
		{"persistence: {mode: none}", "RESTARTS REDIS TOO. That LOSES EVERY KEY", true},
		{"", "LOSES", false},
		{"", "WARNING", false},
		{"redis: {image: {tag: 8}}", "names no minor version", true},
		{"redis: {resources: {limits: {memory: 1Gi}}}", "saves only when it stops", true},
		{"persistence: {enabled: true}", "LOSES", false},
		{separate, "RESTARTS REDIS TOO", false},
		{allkeys + "}", "nothing is protected", true},
		{allkeys + ", protect: ['queue:*']}", "nothing is protected", false},
	} {
		notes := offline(t).run(c.values, "helm", "install", release, chartDir, "--dry-run=client", "--values", "-")
		_, notes, _ = strings.Cut(notes, "NOTES:")
		if strings.Contains(notes, c.text) != c.want || strings.Contains(notes, "allkeys-adaptive") && !strings.Contains(notes, "config.protect") {
			t.Errorf("with %s the notes are:\n%s", c.values, notes)
		}
	}
}

func TestEveryValueIsInTheREADME(t *testing.T) {
	var values map[string]yaml.Node
	must.Succeed(t, yaml.Unmarshal([]byte(must.Read(t, chartDir+"/values.yaml")), &values))
	readme := must.Read(t, chartDir+"/README.md")
	for name := range values {
		if !regexp.MustCompile("`" + name + "[`.]").MatchString(readme) {
			t.Errorf("the README does not mention %s", name)
		}
	}
}

// docs/reference.md is generated from ebb's settings.
func TestTheChartKnowsEbbsSettings(t *testing.T) {
	setByTheChart := []string{
		"manage", "listen", "unixsocketperm", "admin", "admin-token-file", "backend", "backend-password-file",
		"tls-cert-file", "tls-key-file", "tls-ca-cert-file", "tls-auth-clients", "shutdown-delay", "shutdown-timeout",
	}
	var all, live []string
	settings, _, _ := strings.Cut(must.Read(t, "../../docs/reference.md"), "\n## Commands")
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\|[^|]*\\|([^|]*)\\|.*\\|$").FindAllStringSubmatch(settings, -1) {
		if all = append(all, row[1]); strings.Contains(row[2], "yes") {
			live = append(live, row[1])
		}
	}
	var schema struct {
		Properties struct {
			Config struct{ Properties map[string]json.RawMessage }
		}
	}
	must.Succeed(t, json.Unmarshal([]byte(must.Read(t, chartDir+"/values.schema.json")), &schema))
	expectSame(t, "values.schema.json", slices.AppendSeq(setByTheChart, maps.Keys(schema.Properties.Config.Properties)), all)

	omitted := regexp.MustCompile(`(?s)"ebb.fixedConfig".*?fromYaml\)(.*?)\|`).FindStringSubmatch(must.Read(t, chartDir+"/templates/_config.tpl"))[1]
	expectSame(t, "ebb.fixedConfig", strings.Fields(strings.ReplaceAll(omitted, `"`, "")), live)
}

func TestTheSchemaHasEbbsRangesAndChoices(t *testing.T) {
	var schema struct {
		Properties struct {
			Config struct {
				Properties map[string]struct {
					Type             json.RawMessage
					Minimum, Maximum int
					Enum             []string
				}
			}
		}
	}
	must.Succeed(t, json.Unmarshal([]byte(must.Read(t, chartDir+"/values.schema.json")), &schema))
	for name, s := range schema.Properties.Config.Properties {
		taken := map[string]bool{}
		for _, choice := range s.Enum {
			taken[choice] = true
		}
		if string(s.Type) == `"integer"` {
			for _, n := range []int{s.Minimum - 1, s.Minimum, s.Maximum, s.Maximum + 1} {
				taken[strconv.Itoa(n)] = s.Minimum <= n && n <= s.Maximum
			}
		}
		for value, want := range taken {
			if _, err := (config.Sources{Flags: map[string][]string{name: {value}}}).Load(); (err == nil) != want {
				t.Errorf("the schema and ebb disagree on %s %s: %v", name, value, err)
			}
		}
	}
}

func expectSame(t *testing.T, where string, got, want []string) {
	t.Helper()
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("%s has\n%v\nbut ebb has\n%v", where, got, want)
	}
}

func TestEbbReadsAConfigOfEveryForm(t *testing.T) {
	ca := testredis.NewCA(t)
	cert := ca.Issue("cache-ebb")
	// The local server's programs have Redis's names.
	values := strings.Replace(must.Read(t, "testdata/everything.yaml"), "program: valkey", "program: redis", 1)
	p := startStatefulSet(t, values,
		secret("tls", map[string]string{"tls.crt": must.Read(t, cert.CertFile), "tls.key": must.Read(t, cert.KeyFile), "ca.crt": must.Read(t, ca.File)}))
	if output, err := p.processes["ebb"].Exec("ebb", "why", "--json", "x: {odd} #glob"); err != nil || !strings.Contains(output, "*: {odd} #glob") {
		t.Errorf("ebb does not know the odd rule: %s (%v)", output, err)
	}
}

func TestMonitoring(t *testing.T) {
	objects := render(t, must.Read(t, "testdata/everything.yaml"))
	monitor, admin := objects.find(t, "ServiceMonitor", ""), objects.find(t, "Service", "cache-ebb-admin")
	if !monitor.selects(admin.Metadata.Labels) || monitor.Spec.Endpoints[0].Port != admin.Spec.Ports[0].Name {
		t.Error("the ServiceMonitor misses the admin Service")
	}

	var shipped struct{ Groups []ruleGroup }
	must.Succeed(t, yaml.Unmarshal([]byte(must.Read(t, "../../deploy/monitoring/alerts.yaml")), &shipped))
	scope := fmt.Sprintf(`{namespace="default",service=%q`, admin.Metadata.Name)
	groups := objects.find(t, "PrometheusRule", "").Spec.Groups
	for _, group := range groups {
		for i, rule := range group.Rules {
			if strings.Count(rule.Expr, scope) != strings.Count(rule.Expr, "ebb_") {
				t.Errorf("%s is not for this release alone", rule.Expr)
			}
			group.Rules[i].Expr = strings.NewReplacer(scope+"}", "", scope+",", "{").Replace(rule.Expr)
		}
	}
	if len(groups) == 0 || !reflect.DeepEqual(groups, shipped.Groups) {
		t.Error("the chart's alerts have drifted: cp deploy/monitoring/alerts.yaml charts/ebb/files/")
	}
}

// To Kubernetes, a rule with no peers admits everybody.
func TestAnEmptyListOfPeersOpensNothing(t *testing.T) {
	rules := render(t, "networkPolicy: {enabled: true, clients: [], admins: []}").find(t, "NetworkPolicy", "").Spec.Ingress
	if len(rules) != 2 || len(rules[0].From) != 1 || len(rules[1].From) != 1 {
		t.Errorf("want two rules that admit only the test's pod, and got %+v", rules)
	}
}
