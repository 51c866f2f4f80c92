package config

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"example.com/ebb/internal/textfile"
)

const quoteHint = "put quotes around a value that starts with one of * [ { ! & % @ or that ends in a colon"

// A fileReader turns YAML into a layer, and gathers all faults on the way. It
// works on nodes, to keep each value's line and its text as written: to YAML,
// 0770 would be a number.
type fileReader struct {
	path  string
	layer layer
	errs  []error
}

// A File is a YAML file at one moment. Two are equal if nothing changed between them.
type File struct {
	Path, Text string
	// problem is why the file could not be read.
	problem string
}

// ReadFile reads the file at path, unless that is empty. A failure shows when it is loaded.
func ReadFile(path string) File {
	if path == "" {
		return File{}
	}
	text, err := textfile.Read(path)
	if err != nil {
		return File{Path: path, problem: err.Error()}
	}
	return File{Path: path, Text: text}
}

func (f File) layer() (layer, error) {
	if f.problem != "" {
		return nil, fmt.Errorf("bad config %q: %s", f.Path, f.problem)
	}
	root, err := parseYAML(f.Text)
	if err != nil {
		return nil, fmt.Errorf("bad config %q: %w", f.Path, err)
	}
	r := &fileReader{path: f.Path, layer: layer{}}
	if root != nil {
		r.readSettings(root)
	}
	return r.layer, errors.Join(r.errs...)
}

// parseYAML returns the one document that is not empty, or nil.
func parseYAML(text string) (root *yaml.Node, err error) {
	if text, err = checkLines(text); err != nil {
		return nil, err
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil && strings.Contains(err.Error(), "unknown anchor"):
			return nil, fmt.Errorf("line %d: YAML takes a value that starts with * for an alias; put quotes around it", aliasLine(text, err))
		case err != nil:
			return nil, fmt.Errorf("not valid YAML: %s (write NAME: VALUE, line up the items of a list, and %s)",
				strings.TrimPrefix(err.Error(), "yaml: "), quoteHint)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("a second document starts on line %d; remove the ---", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// aliasLine finds the line of an unknown anchor. YAML's error gives only its name, which may be a password.
func aliasLine(text string, err error) int {
	_, name, _ := strings.Cut(err.Error(), "'")
	name, _, _ = strings.Cut(name, "'")
	before, _, _ := strings.Cut(text, "*"+name)
	return 1 + strings.Count(before, "\n")
}

func (r *fileReader) readSettings(root *yaml.Node) {
	if root.Kind != yaml.MappingNode {
		firstWord, _, _ := strings.Cut(root.Value, " ")
		r.failf("bad config in %s: want a setting on each line, as NAME: VALUE with a space after the colon%s",
			r.at(root), explainForeignName(firstWord))
		return
	}
	for _, p := range pairsToRead(r.pairs(root)) {
		s := lookup(p.name)
		switch {
		case s == nil:
			r.failf("unknown setting %s in %s%s", showName(p.name), r.at(p.key), explainUnknownSetting(p.name))
		case isNull(p.value) && p.value.Anchor == "" && (s.value.list || s.fallback == ""):
			r.layer[s.name] = nil
		case s.value.list && p.value.Kind == yaml.SequenceNode:
			r.layer[s.name] = nil
			for _, item := range p.value.Content {
				r.readValue(s, resolveAlias(item))
			}
		default:
			r.readValue(s, p.value)
		}
	}
}

// pairsToRead returns all pairs, unless most of their names are not ebb's. Such a file is
// another program's, and an error must not show its values, which may be secrets. Then
// only unknown names are returned: the first, and those that an error can explain.
func pairsToRead(pairs []pair) []pair {
	var unknown int
	var reported []pair
	for _, p := range pairs {
		if likeliest(normalize(p.name), names()) != "" {
			continue
		}
		unknown++
		if unknown == 1 || explainForeignName(p.name) != "" {
			reported = append(reported, p)
		}
	}
	if 2*unknown > len(pairs) {
		return reported
	}
	return pairs
}

func (r *fileReader) readValue(s *setting, node *yaml.Node) {
	if s.value.form != nil && node.Kind == yaml.MappingNode {
		r.readRule(s, node)
	} else if text, ok := r.scalar(s.name, node); ok {
		r.layer[s.name] = append(r.layer[s.name], entry{text: text, origin: r.at(node)})
	}
}

func (r *fileReader) readRule(s *setting, node *yaml.Node) {
	form, rule := s.value.form, Rule{DB: AnyDB}
	missing := slices.Clone(form.required)
	for _, p := range r.pairs(node) {
		if !slices.Contains(form.fields, p.name) {
			hint := Suggest(p.name, form.fields)
			if hint == "" {
				hint = "; or write the rule as " + s.arg + ", in quotes"
			}
			r.failf("unknown field %s of %s in %s: want %s%s", showName(p.name), s.name, r.at(p.key), listChoices(form.fields), hint)
			return
		}
		missing = slices.DeleteFunc(missing, func(name string) bool { return name == p.name })
		if text, ok := r.scalar(s.name+" "+p.name, p.value); ok {
			if err := rule.setField(p.name, text); err != nil {
				r.failf("bad %s %s %s in %s: %w", s.name, p.name, show(s, text), r.at(p.value), err)
			}
		}
	}
	if len(missing) > 0 {
		r.failf("bad %s in %s: it has no %s", s.name, r.at(node), strings.Join(missing, " and no "))
	}
	r.layer[s.name] = append(r.layer[s.name], entry{rule: &rule, origin: r.at(node)})
}

func (r *fileReader) scalar(what string, node *yaml.Node) (text string, ok bool) {
	switch {
	case node.Kind != yaml.ScalarNode:
		r.failf("bad %s in %s: want a single value; %s", what, r.at(node), quoteHint)
	case !strings.HasPrefix(node.ShortTag(), "!!"), node.Style&yaml.TaggedStyle != 0 && node.Value == "" && !isNull(node):
		r.failf("bad %s in %s: YAML takes a value that starts with ! for a tag; put quotes around it", what, r.at(node))
	case node.Anchor != "" && isNull(node):
		r.failf("bad %s in %s: YAML takes a value that starts with & for an anchor; put quotes around it", what, r.at(node))
	case node.ShortTag() == "!!binary":
		if err := node.Decode(&text); err != nil {
			r.failf("bad %s in %s: %w", what, r.at(node), err)
			return "", false
		}
		return text, true
	case isNull(node):
		return "", true
	default:
		return strings.TrimSuffix(node.Value, "\n"), true
	}
	return "", false
}

type pair struct {
	name       string
	key, value *yaml.Node
}

// pairs lists a mapping's entries. A repeated key is a fault, since YAML would
// drop the first, and with it perhaps a protection.
func (r *fileReader) pairs(mapping *yaml.Node) (pairs []pair) {
	seen := map[string]int{}
	for nodes := range slices.Chunk(mapping.Content, 2) {
		key := resolveAlias(nodes[0])
		if line, repeated := seen[key.Value]; repeated {
			r.failf("%s in %s is already on line %d; keep one, with a list if it takes several values",
				showName(key.Value), r.at(key), line)
			continue
		}
		seen[key.Value] = key.Line
		pairs = append(pairs, pair{name: key.Value, key: key, value: resolveAlias(nodes[1])})
	}
	return pairs
}

func (r *fileReader) at(node *yaml.Node) string { return fmt.Sprintf("%s:%d", r.path, node.Line) }

func (r *fileReader) failf(format string, args ...any) {
	r.errs = append(r.errs, fmt.Errorf(format, args...))
}

func resolveAlias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }
