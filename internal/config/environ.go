package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const (
	envPrefix    = "EBB_"
	fileVariable = envPrefix + "CONFIG"
)

// notSettings matches the variables that Kubernetes and Docker make for a
// service called ebb or ebb-something, and those of ebb's own test suites.
var notSettings = regexp.MustCompile(
	`_SERVICE_(HOST|PORT(_.*)?)$|_PORT(_\d+_(TCP|UDP|SCTP)(_.*)?)?$|^EBB_(NAME|ENV_.*|TEST_.*|SOAK_.*|TRACES)$`)

// listItem matches up to a comma or a space that is neither escaped nor inside
// a glob's brackets.
var listItem = regexp.MustCompile(`(?s)(?:\\.|\[(?:\\.|[^\]])*\]|[^,\s])+`)

// readEnviron takes an empty variable as not set. An unknown one is an error
// only if it is a slip away from a setting, since ebb does not own the prefix.
func readEnviron(environ []string) (l layer, notices []string, err error) {
	l = layer{}
	known := map[string]*setting{}
	variables := []string{fileVariable}
	for i := range settings {
		known[settings[i].envName()] = &settings[i]
		variables = append(variables, settings[i].envName())
	}
	for _, variable := range environ {
		name, text, _ := strings.Cut(variable, "=")
		s := known[name]
		switch {
		case !strings.HasPrefix(name, envPrefix), name == fileVariable, strings.TrimSpace(text) == "":
		case s != nil && s.value.list:
			for _, item := range splitList(text) {
				l[s.name] = append(l[s.name], entry{text: item, origin: name})
			}
		case s != nil:
			l[s.name] = []entry{{text: text, origin: name}}
		case !notSettings.MatchString(name):
			meant, distance := nearest(strings.ToUpper(name), variables)
			if distance <= min(2, (len(name)-len(envPrefix))/3) {
				err = errors.Join(err, fmt.Errorf("unknown variable %s; did you mean %s?", name, meant))
			} else {
				notices = append(notices, fmt.Sprintf("%s is not a setting and is ignored; the nearest is %s", name, meant))
			}
		}
	}
	return l, notices, err
}

func splitList(text string) []string {
	var items []string
	if json.Unmarshal([]byte(text), &items) == nil {
		return items
	}
	return listItem.FindAllString(text, -1)
}
