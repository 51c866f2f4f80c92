package backend

import "testing"

func TestOnlyAVersionBefore7IsRefused(t *testing.T) {
	for fields, want := range map[string]Fault{
		"redis_version:6.2.14":  TooOld,
		"redis_version:2.8.0":   TooOld,
		"redis_version:6.9.242": TooOld,
		"redis_version:7.0.0":   NoFault,
		"redis_version:10.0.1":  NoFault,
		"redis_version:hidden":  NoFault,
		"":                      NoFault,
		"redis_version:7.2.4\r\nvalkey_version:9.0.0": NoFault,
	} {
		if _, err := parseInfo(fields + "\r\nused_memory:1\r\n"); Classify(err) != want {
			t.Errorf("%q gave %v", fields, err)
		}
	}
}
