//go:build slow

package chart

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"example.com/ebb/internal/testkit/must"
)

// deliberate matches the fields that may differ from the first release's: the
// alert rules, what is generated, defragmentation, the spread of replicas, ebb's
// request for memory, and Redis's limit.
var deliberate = regexp.MustCompile(`^PrometheusRule |^Secret .*/data/|/checksum/config$|/helm.sh/chart$` +
	`|/redis.conf/active-defrag-|^StatefulSet .*/containers/1/command/2$|^Deployment .*/topologySpreadConstraints/` +
	`|/containers/0/resources/requests/memory$|/containers/1/resources/limits/memory$`)

// Helm's --reuse-values takes the old chart's defaults in place of the new one's, so both are tried.
func TestReleasedValuesKeepTheirMeaning(t *testing.T) {
	reused := t.TempDir()
	must.Succeed(t, os.CopyFS(reused, os.DirFS(chartDir)))
	must.Succeed(t, os.WriteFile(reused+"/values.yaml", []byte(must.Read(t, "testdata/released/values.yaml")), 0o600))
	for _, name := range []string{"default", "everything", "external", "open"} {
		want := leaves(t, must.Read(t, "testdata/released/"+name+".yaml"))
		// The two defaults that have changed since are given their old values.
		oldDefaults := t.TempDir() + "/values.yaml"
		must.Succeed(t, os.WriteFile(oldDefaults, []byte("persistence: {enabled: false}\nredis: {image: {tag: '8'}}"), 0o600))
		for _, chart := range [][]string{{chartDir, "--values", oldDefaults}, {reused}} {
			command := slices.Concat([]string{"helm", "template", release}, chart, []string{"--values", "-"})
			got := leaves(t, offline(t).run(variants(t)[name], command...))
			for path, value := range want {
				if got[path] != value && !deliberate.MatchString(path) {
					t.Errorf("%s: %s is %q, and was released as %q", name, path, got[path], value)
				}
			}
			for path := range got {
				if _, released := want[path]; !released && !deliberate.MatchString(path) {
					t.Errorf("%s: %s is new", name, path)
				}
			}
		}
	}
}

// leaves returns every scalar of a manifest by its path, and each line of redis.conf as a path of its own.
func leaves(t *testing.T, text string) map[string]string {
	all := map[string]string{}
	var walk func(path string, n *yaml.Node)
	walk = func(path string, n *yaml.Node) {
		switch {
		case strings.HasSuffix(path, "/redis.conf"):
			for line := range strings.Lines(n.Value) {
				all[path+"/"+line] = line
			}
		case n.Kind == yaml.MappingNode && len(n.Content) > 1 && n.Content[1].Value == "EBB_BACKEND_RESIDENT_LIMIT":
			// This variable is new, and the last.
		case len(n.Content) == 0:
			all[path] = n.ShortTag() + " " + n.Value
		case n.Kind == yaml.MappingNode:
			for i := 0; i < len(n.Content); i += 2 {
				walk(path+"/"+n.Content[i].Value, n.Content[i+1])
			}
		default:
			for i, item := range n.Content {
				walk(fmt.Sprint(path, "/", i), item)
			}
		}
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for _, o := range parse(t, text) {
		var document yaml.Node
		must.Succeed(t, decoder.Decode(&document))
		walk(o.Kind+" "+o.Metadata.Name, document.Content[0])
	}
	return all
}
