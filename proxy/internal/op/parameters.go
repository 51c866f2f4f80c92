package op

import "strings"

// evictionParameters picks Call.Parameters from the words of a CONFIG SET. Other parameters
// are left out, since their values can be passwords.
func evictionParameters(words [][]byte) (parameters map[string]string) {
	for i := 2; i+1 < len(words); i += 2 {
		if len(words[i]) > maxRecordedWord || len(words[i+1]) > maxRecordedWord {
			continue
		}
		name := strings.ToLower(string(words[i]))
		if !strings.HasPrefix(name, "maxmemory") && !strings.HasPrefix(name, "lfu-") {
			continue
		}
		if parameters == nil {
			parameters = map[string]string{}
		}
		parameters[name] = string(words[i+1])
	}
	return parameters
}
