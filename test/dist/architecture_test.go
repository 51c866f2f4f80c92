//go:build slow

package dist

import (
	"path"
	"regexp"
	"strings"
	"testing"
)

func TestArchitectureListsEveryPackageAndModule(t *testing.T) {
	page := read(t, checkout+"/docs/architecture.md")
	for name := range strings.FieldsSeq(run(t, checkout, nil, "go", "list", "-tags", "slow", "./...")) {
		if name = strings.TrimPrefix(name, "example.com/ebb/"); !strings.Contains(page, "`"+name+"`") {
			t.Errorf("docs/architecture.md lacks the package %s", name)
		}
	}
	_, dependencies, _ := strings.Cut(page, "## Dependencies")
	direct := regexp.MustCompile(`(?m)^\t(\S+?)(?:/v\d+)? v\S+$`)
	for _, module := range direct.FindAllStringSubmatch(read(t, checkout+"/go.mod"), -1) {
		if !strings.Contains(dependencies, path.Base(module[1])) {
			t.Errorf("docs/architecture.md lacks the module %s", module[1])
		}
	}
}
