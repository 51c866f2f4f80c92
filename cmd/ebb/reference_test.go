package main

import (
	"cmp"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/metrics"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/proxy"
)

var update = flag.Bool("update", false, "write docs/reference.md")

const (
	referencePath = "../../docs/reference.md"
	checkupDir    = "../../internal/checkup"
)

func TestReferenceIsCurrent(t *testing.T) {
	var page referencePage
	page.say("# Reference")
	page.say("This page is generated from the code, by `make reference`.")
	page.say("[Settings](#settings) · [Commands](#commands) · [Routes](#routes) · [Metrics](#metrics) · [Findings](#findings)")
	page.settings()
	page.commands()
	page.routes(t)
	page.metrics(t)
	page.findings(t)
	text := strings.TrimSpace(page.String()) + "\n"
	if *update {
		must.Write(t, referencePath, text)
	}
	if must.Read(t, referencePath) != text {
		t.Error("docs/reference.md is out of date; run make reference")
	}
}

type referencePage struct{ strings.Builder }

func (p *referencePage) say(paragraph string) { p.WriteString(paragraph + "\n\n") }

func (p *referencePage) table(headings []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	rule := slices.Repeat([]string{"---"}, len(headings))
	for _, row := range slices.Concat([][]string{headings, rule}, rows) {
		for _, cell := range row {
			p.WriteString("| " + strings.ReplaceAll(cell, "|", `\|`) + " ")
		}
		p.WriteString("|\n")
	}
	p.WriteString("\n")
}

func code(text string) string {
	if text == "" {
		return ""
	}
	return "`" + text + "`"
}

var quotedGlob = regexp.MustCompile(`'([^' ]*\*[^' ]*)'`)

// prose keeps Markdown from taking the stars of a glob for emphasis.
func prose(text string) string { return quotedGlob.ReplaceAllString(text, "`$1`") }

func (p *referencePage) settings() {
	p.say("## Settings")
	p.say("Each is a flag, an `EBB_` variable and a key of [the config file](configure.md). One that is repeatable is a list.")
	var rows [][]string
	newServeCommand().Flags().VisitAll(func(f *pflag.Flag) {
		if f.Name == "config" {
			return
		}
		meaning, reloads := strings.CutSuffix(f.Usage, "; reloads")
		value := strings.Replace(f.Value.Type(), "bool", "yes|no", 1)
		rows = append(rows, []string{code(f.Name), code(f.DefValue), map[bool]string{true: "yes"}[reloads], code(value), prose(meaning)})
	})
	p.table([]string{"Setting", "Default", "Reloads", "Value", "Meaning"}, rows)
}

func (p *referencePage) commands() {
	p.say("## Commands")
	p.say(fmt.Sprintf("Each exits %d when done, %d if it fails, and %d for bad usage or a bad setting. "+
		"`ebb completion SHELL` prints completion for bash, zsh, fish or PowerShell.", exitDone, exitFailed, exitUsage))
	for _, cmd := range newRootCommand().Commands() {
		p.command(cmd)
	}
}

func (p *referencePage) command(cmd *cobra.Command) {
	p.say("### ebb " + cmd.Name())
	about, takesSettings := strings.CutSuffix(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n"+settingsHelp)
	for paragraph := range strings.SplitSeq(about, "\n\n") {
		if strings.HasPrefix(paragraph, "  ") {
			p.say("```text\n" + paragraph + "\n```")
		} else {
			p.say(prose(paragraph))
		}
	}
	if takesSettings {
		p.say("It takes `--config FILE` and all [settings](#settings).")
	}
	if cmd.Example != "" {
		p.say("```sh" + strings.ReplaceAll("\n"+cmd.Example, "\n  ", "\n") + "\n```")
	}
	settings := newServeCommand().Flags()
	var rows [][]string
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if takesSettings && settings.Lookup(f.Name) != nil {
			return
		}
		value, meaning := pflag.UnquoteUsage(f)
		fallback := f.DefValue
		if fallback == "false" || fallback == "[]" {
			fallback = ""
		}
		rows = append(rows, []string{code(strings.TrimSpace("--" + f.Name + " " + value)), code(fallback), prose(meaning)})
	})
	p.table([]string{"Flag", "Default", "Meaning"}, rows)
}

type apiOperation struct {
	Summary    string
	Parameters []struct {
		Name   string
		Schema struct {
			Default string
			Enum    []string
		}
	}
}

func (o apiOperation) parameters() string {
	var all []string
	for _, parameter := range o.Parameters {
		text := code(strings.TrimSuffix(parameter.Name+"="+parameter.Schema.Default, "="))
		if choices := parameter.Schema.Enum; choices != nil {
			text += " (" + strings.Join(choices, ", ") + ")"
		}
		all = append(all, text)
	}
	return strings.Join(all, ", ")
}

func (p *referencePage) routes(t *testing.T) {
	var spec struct {
		Info  struct{ Description string }
		Paths map[string]map[string]apiOperation
	}
	must.Succeed(t, yaml.Unmarshal([]byte(must.Read(t, "../../internal/admin/openapi.yaml")), &spec))
	p.say("## Routes")
	p.say("ebb serves these on its `admin` address, and answers them while Redis is down. `/openapi.yaml` describes every field. " +
		"An error is `{\"error\": \"…\"}`.")
	p.say(spec.Info.Description)
	var rows [][]string
	for _, path := range slices.Sorted(maps.Keys(spec.Paths)) {
		for method, operation := range spec.Paths[path] {
			rows = append(rows, []string{code(strings.ToUpper(method) + " " + path), operation.Summary, operation.parameters()})
		}
	}
	p.table([]string{"Route", "Answers", "Parameters, with defaults"}, rows)
}

// scrapeEverything returns the metrics of an ebb that has one of each thing that can be counted.
func scrapeEverything(t *testing.T) *httptest.ResponseRecorder {
	commands := &metrics.Commands{Slow: func() map[api.Cause]uint64 { return map[api.Cause]uint64{api.CauseHeld: 1} }}
	commands.Observe([]*proxy.Call{{Command: "get"}})
	status := api.Status{
		Protect: make([]api.ProtectRule, 1), Quotas: make([]api.Quota, 1), Rebuild: api.Rebuild{Prefixes: make([]api.PrefixCost, 1)},
		Connections: api.Connections{Dropped: map[string]uint64{"timeout": 1}}, Waste: api.SummarizeWaste(nil),
	}
	prefixes := metrics.Prefixes(func() []api.PrefixSeries { return make([]api.PrefixSeries, 1) })
	reply := httptest.NewRecorder()
	request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil)
	metrics.Handler(commands, func() api.Status { return status }, prefixes).ServeHTTP(reply, request)
	return reply
}

func (p *referencePage) metrics(t *testing.T) {
	reader := expfmt.NewTextParser(model.LegacyValidation)
	families, err := reader.TextToMetricFamilies(scrapeEverything(t).Body)
	must.Succeed(t, err)
	p.say("## Metrics")
	p.say("There are also the standard metrics of a process, such as `ebb_process_cpu_seconds_total`. No label holds a key's name.")
	var rows [][]string
	for _, name := range slices.Sorted(maps.Keys(families)) {
		if strings.HasPrefix(name, "ebb_process_") {
			continue
		}
		family := families[name]
		var labels []string
		for _, label := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, code(label.GetName()))
		}
		rows = append(rows, []string{code(name), strings.ToLower(family.GetType().String()), strings.Join(labels, ", "), family.GetHelp()})
	}
	p.table([]string{"Metric", "Type", "Labels", "Meaning"}, rows)
}

func (p *referencePage) findings(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), checkupDir+"/ids.go", nil, parser.ParseComments)
	must.Succeed(t, err)
	p.say("## Findings")
	p.say("These are the `id` in `/status` and the `finding` in the log. A failure makes `ebb check` exit 1.")
	for _, declaration := range file.Decls {
		group := declaration.(*ast.GenDecl)
		var rows [][]string
		for _, spec := range group.Specs {
			id := spec.(*ast.ValueSpec)
			severity, meaning, ok := strings.Cut(strings.TrimSpace(id.Doc.Text()), ": ")
			if !ok {
				t.Errorf("%s lacks a comment with its severity and meaning", id.Names[0])
			}
			rows = append(rows, []string{code(strings.Trim(id.Values[0].(*ast.BasicLit).Value, `"`)), strings.ToLower(severity), meaning})
		}
		p.say("### " + strings.TrimSuffix(group.Doc.Text(), ".\n"))
		p.table([]string{"Finding", "Severity", "Meaning"}, rows)
	}
}

func TestEveryFindingIsNamedInOnePlace(t *testing.T) {
	files, err := filepath.Glob(checkupDir + "/*.go")
	must.Succeed(t, err)
	literalID := regexp.MustCompile(`\bID(:|(, \S+)? =) +"[^"]*"`)
	for _, file := range files {
		if found := literalID.FindString(must.Read(t, file)); found != "" && !strings.HasSuffix(file, "_test.go") {
			t.Errorf("%s has %s, which the reference would lack; add it to ids.go", file, found)
		}
	}
}
