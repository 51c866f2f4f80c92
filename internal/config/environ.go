package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

const (
	envPrefix    = "EBB_"
	fileVariable = envPrefix + "CONFIG"
	// seedVariable is for replaying a run, and so is no flag and no key of the file.
	seedVariable = envPrefix + "SEED"
)

// notSettings matches the variables that Kubernetes and Docker make for a
// service called ebb or ebb-something, and those of ebb's own test suites.
var notSettings = regexp.MustCompile(
	`_SERVICE_(HOST|PORT(_.*)?)$|_PORT(_\d+_(TCP|UDP|SCTP)(_.*)?)?$|^EBB_(NAME|ENV_.*|TEST_.*|SOAK_.*|TRACES)$`)

// listItem matches up to a comma or a space that is neither escaped nor inside
// a glob's brackets.
var listItem = regexp.MustCompile(`(?s)(?:\\.|\[(?:\\.|[^\]])*\]|[^,\s])+`)

// readEnviron takes an empty variable as not set. An unknown one is an error
// only if it is spelt nearly as a setting is, since others may use the prefix too.
func readEnviron(environ []string) (l layer, notices []string, err error) {
	l = layer{}
	known := map[string]*setting{}
	variables := []string{fileVariable}
	for i := range settings {
		known[variableName(settings[i].name)] = &settings[i]
		variables = append(variables, variableName(settings[i].name))
	}
	for _, variable := range environ {
		name, text, _ := strings.Cut(variable, "=")
		s := known[name]
		switch {
		case !strings.HasPrefix(name, envPrefix), name == fileVariable, name == seedVariable, strings.TrimSpace(text) == "":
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
				notices = append(notices, name+" is not a setting and is ignored"+suggestVariable(name))
			}
		}
	}
	return l, notices, err
}

func readSeed(environ []string) (seed uint64, err error) {
	for _, variable := range environ {
		if text, ok := strings.CutPrefix(variable, seedVariable+"="); ok && text != "" {
			if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
				return 0, fmt.Errorf("bad %s %q: want the seed from the log's listening line", seedVariable, text)
			}
		}
	}
	return seed, nil
}

// suggestVariable is Suggest for a variable.
func suggestVariable(variable string) string {
	meant := meantBy(strings.TrimPrefix(variable, envPrefix), append(names(), fileFlag))
	if meant == "" {
		return ""
	}
	return didYouMean(variableName(meant))
}

func splitList(text string) []string {
	var items []string
	if json.Unmarshal([]byte(text), &items) == nil {
		return items
	}
	return listItem.FindAllString(text, -1)
}
