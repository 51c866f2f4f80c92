package proxy_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A part that passes one of these bounds is to be split. Tests do not count.
const (
	maxPackageLines = 2500
	maxFilesOfType  = 8
)

type sourceFile struct {
	path   string
	lines  int
	syntax *ast.File
}

// parseSources returns the files under proxy/ that are not tests, for every platform.
func parseSources(t *testing.T) (sources []sourceFile) {
	t.Helper()
	positions := token.NewFileSet()
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		syntax, err := parser.ParseFile(positions, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		lines := positions.File(syntax.Pos()).LineCount()
		sources = append(sources, sourceFile{filepath.Join("proxy", path), lines, syntax})
		return nil
	})
	if err != nil || len(sources) == 0 {
		t.Fatalf("parsed %d files: %v", len(sources), err)
	}
	return sources
}

// receiverName is the first name in a receiver's type, which may be a pointer or generic.
func receiverName(method *ast.FuncDecl) string {
	for node := range ast.Preorder(method.Recv.List[0].Type) {
		if name, ok := node.(*ast.Ident); ok {
			return name.Name
		}
	}
	return ""
}

func TestNoPackageIsTooLong(t *testing.T) {
	lines := map[string]int{}
	for _, source := range parseSources(t) {
		lines[filepath.Dir(source.path)] += source.lines
	}
	for _, dir := range slices.Sorted(maps.Keys(lines)) {
		if lines[dir] > maxPackageLines {
			t.Errorf("%s has %d lines, want at most %d", dir, lines[dir], maxPackageLines)
		}
	}
}

func TestNoTypeIsSpreadOverTooManyFiles(t *testing.T) {
	files := map[string][]string{}
	for _, source := range parseSources(t) {
		dir, file := filepath.Dir(source.path), filepath.Base(source.path)
		for _, declaration := range source.syntax.Decls {
			method, ok := declaration.(*ast.FuncDecl)
			if !ok || method.Recv == nil {
				continue
			}
			name := dir + "." + receiverName(method)
			if !slices.Contains(files[name], file) {
				files[name] = append(files[name], file)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if len(files[name]) > maxFilesOfType {
			t.Errorf("%s has methods in %d files, want at most %d: %v", name, len(files[name]), maxFilesOfType, files[name])
		}
	}
}
