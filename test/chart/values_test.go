//go:build slow

package chart

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"example.com/ebb/internal/testredis"
)

// variants are sets of values that between them reach every branch of the templates.
func variants(t *testing.T) map[string]string {
	all := map[string]string{"default": ""}
	for _, name := range []string{"everything", "external", "open"} {
		all[name] = read(t, "testdata/"+name+".yaml")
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
		"size: 1GB":                              "size",
		"size: 512":                              "size",
		"size: 1Mi":                              "at least 16Mi",
		"sise: 1Gi":                              "sise",
		"config: {maxmemroy: 1gb}":               "maxmemroy",
		"config: {listen: ':1'}":                 "listen",
		"config: {maxmemory-policy: lru}":        "maxmemory-policy",
		"config: {protect: [{'queue': '*'}]}":    "protect",
		"config: {quota: ['a:*']}":               "quota",
		"config: {sentinel: ['a:1']}":            "external.url",
		"auth: {password: a, existingSecret: b}": "only one",
		"auth: {enabled: false, password: a}":    "auth.enabled",
		"tls: {authClients: optional}":           "tls.existingSecret",
		"prometheusRule: {enabled: true}":        "serviceMonitor.enabled",

		"external: {url: 'redis://a'}\nauth: {password: x}":                       "set size",
		"external: {url: 'redis://a'}\nsize: 1Gi":                                 "auth.existingSecret",
		"external: {url: 'redis://hunter2@a'}\nsize: 1Gi\nauth: {enabled: false}": "no password",
		external + "external: {url: 'redis://:hunter2@a'}":                        "no password",
		external + "external: {url: 'tcp://:hunter2@a'}":                          "must be redis://",
		external + "external: {url: 'redis://a', caSecret: ca}":                   "rediss://",
		external + "external: {url: 'redis://a'}\nconfig: {quota: ['a:*=1mb']}":   "single ebb",
		external + "external: {url: 'redis://a'}\npersistence: {enabled: true}":   "persistence",
	} {
		if _, err := offline(t).template(values); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\ngives %v, want an error about %s", values, err, want)
		}
	}
}

// The table in the chart's README is the specification.
func TestSizesAreThoseOfTheREADME(t *testing.T) {
	rows := regexp.MustCompile(`(?m)^\| (\d+[MG]i) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \|$`).FindAllStringSubmatch(read(t, chartDir+"/README.md"), -1)
	if len(rows) < 3 {
		t.Fatalf("the README's table has %d rows", len(rows))
	}
	for _, row := range rows {
		limits := func(values string) (ebb, redis string, files map[string]string) {
			objects := render(t, "size: "+row[1]+"\n"+values)
			containers := objects.find(t, "StatefulSet", "").Spec.Template.Spec.Containers
			return containers[0].Resources.Limits["memory"], containers[1].Resources.Limits["memory"], objects.find(t, "ConfigMap", "").Data
		}
		ebb, redis, files := limits("")
		_, persistent, _ := limits("persistence: {enabled: true}")
		backstop := regexp.MustCompile(`maxmemory (\S+)`).FindStringSubmatch(files["redis.conf"])[1]
		keys := regexp.MustCompile(`max-tracked-keys: (\S+)`).FindStringSubmatch(files["ebb.yaml"])[1]
		if row[5] = strings.ReplaceAll(row[5], ",", ""); !slices.Equal(row[2:], []string{backstop, redis, persistent, keys, ebb}) {
			t.Errorf("the README has %s, and the chart gives %v", row[0], []string{backstop, redis, persistent, keys, ebb})
		}
	}
}

func TestEveryValueIsInTheREADME(t *testing.T) {
	var values map[string]yaml.Node
	must(t, yaml.Unmarshal([]byte(read(t, chartDir+"/values.yaml")), &values))
	readme := read(t, chartDir+"/README.md")
	for name := range values {
		if !regexp.MustCompile("`" + name + "[`.]").MatchString(readme) {
			t.Errorf("the README does not mention %s", name)
		}
	}
}

// docs/configuration.md is held to ebb's settings by a test of its own.
func TestTheChartKnowsEbbsSettings(t *testing.T) {
	setByTheChart := []string{
		"listen", "unixsocketperm", "admin", "admin-token-file", "backend", "backend-password-file",
		"tls-cert-file", "tls-key-file", "tls-ca-cert-file", "tls-auth-clients", "shutdown-delay", "shutdown-timeout",
	}
	var all, live []string
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\|[^|]*\\|([^|]*)\\|.*\\|$").FindAllStringSubmatch(read(t, "../../docs/configuration.md"), -1) {
		if all = append(all, row[1]); strings.Contains(row[2], "yes") {
			live = append(live, row[1])
		}
	}
	var schema struct {
		Properties struct {
			Config struct{ Properties map[string]json.RawMessage }
		}
	}
	must(t, json.Unmarshal([]byte(read(t, chartDir+"/values.schema.json")), &schema))
	expectSame(t, "values.schema.json", slices.AppendSeq(setByTheChart, maps.Keys(schema.Properties.Config.Properties)), all)

	omitted := regexp.MustCompile(`(?s)"ebb.fixedConfig".*?fromYaml\)(.*?)\|`).FindStringSubmatch(read(t, chartDir+"/templates/_config.tpl"))[1]
	expectSame(t, "ebb.fixedConfig", strings.Fields(strings.ReplaceAll(omitted, `"`, "")), live)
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
	values := strings.Replace(read(t, "testdata/everything.yaml"), "program: valkey", "program: redis", 1)
	p := startStatefulSet(t, values,
		secret("tls", map[string]string{"tls.crt": read(t, cert.CertFile), "tls.key": read(t, cert.KeyFile), "ca.crt": read(t, ca.File)}))
	if output, err := p.processes["ebb"].Exec("ebb", "why", "--json", "x: {odd} #glob"); err != nil || !strings.Contains(output, "*: {odd} #glob") {
		t.Errorf("ebb does not know the odd rule: %s (%v)", output, err)
	}
}

func TestMonitoring(t *testing.T) {
	objects := render(t, read(t, "testdata/everything.yaml"))
	monitor, admin := objects.find(t, "ServiceMonitor", ""), objects.find(t, "Service", "cache-ebb-admin")
	if !monitor.selects(admin.Metadata.Labels) || monitor.Spec.Endpoints[0].Port != admin.Spec.Ports[0].Name {
		t.Error("the ServiceMonitor misses the admin Service")
	}

	var shipped struct{ Groups []ruleGroup }
	must(t, yaml.Unmarshal([]byte(read(t, "../../deploy/monitoring/alerts.yaml")), &shipped))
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
