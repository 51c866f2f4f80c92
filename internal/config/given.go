package config

import (
	"slices"

	"go.yaml.in/yaml/v3"
)

// A Given is a setting that the user gave, as a file would hold it.
type Given struct {
	Name string
	// Value is a sequence for a setting that takes a list. It may hold a password.
	Value *yaml.Node
}

// Given lists the settings that c has from s, in the order of the help.
func (s Sources) Given(c *Config) (given []Given) {
	// Load has accepted all three sources.
	env, _, _ := readEnviron(s.Environ)
	file, _ := parseYAML(c.File.Text)
	flags := s.flagLayer()
	for _, setting := range settings {
		if !c.IsGiven(setting.name) {
			continue
		}
		entries := flags[setting.name]
		if len(entries) == 0 {
			entries = env[setting.name]
		}
		var values []*yaml.Node
		for _, e := range entries {
			values = append(values, &yaml.Node{Kind: yaml.ScalarNode, Value: e.text})
		}
		if len(values) == 0 {
			values = valuesInFile(file, setting.name)
		}
		value := values[len(values)-1]
		if setting.value.list {
			value = &yaml.Node{Kind: yaml.SequenceNode, Content: values}
		}
		given = append(given, Given{setting.name, value})
	}
	return given
}

func valuesInFile(root *yaml.Node, name string) []*yaml.Node {
	for pair := range slices.Chunk(root.Content, 2) {
		if resolveAlias(pair[0]).Value != name {
			continue
		}
		value := detached(pair[1])
		if value.Kind == yaml.SequenceNode {
			return value.Content
		}
		return []*yaml.Node{value}
	}
	return nil
}

// detached copies a node without its anchors, aliases and comments.
func detached(node *yaml.Node) *yaml.Node {
	node = resolveAlias(node)
	copied := &yaml.Node{Kind: node.Kind, Tag: node.Tag, Value: node.Value}
	for _, child := range node.Content {
		copied.Content = append(copied.Content, detached(child))
	}
	return copied
}

// IsGiven reports whether a flag, a variable or the file gave the setting of that name.
func (c *Config) IsGiven(name string) bool {
	_, given := c.origins[name]
	return given
}
