//go:build slow

package chart

import (
	"encoding/base64"
	"maps"
	"strings"

	"go.yaml.in/yaml/v3"
)

// These are the parts of Kubernetes's types that the tests read. The API server
// checks the rest.

type object struct {
	Kind     string
	Metadata metadata
	Data     map[string]string
	Spec     struct {
		podSpec  `yaml:",inline"`
		Template podTemplate
		Claims   []struct{ Metadata metadata } `yaml:"volumeClaimTemplates"`
		Selector yaml.Node
		Ports    []struct {
			Name       string
			Port       int
			TargetPort string `yaml:"targetPort"`
		}
		Resources struct{ Requests map[string]string }
		Endpoints []struct{ Port string }
		Groups    []ruleGroup
		Strategy  struct{ Type string }
		Pods      selector `yaml:"podSelector"`
		Ingress   []struct{ From []peer }
	}
}

type peer struct {
	Pods selector `yaml:"podSelector"`
}

type selector struct {
	Labels map[string]string `yaml:"matchLabels"`
}

// matches reports whether labels has all of the selector's. An empty selector matches any.
func (s selector) matches(labels map[string]string) bool {
	for name, value := range s.Labels {
		if labels[name] != value {
			return false
		}
	}
	return true
}

type metadata struct {
	Name, UID   string
	Labels      map[string]string
	Annotations map[string]string
	Generation  int
}

type podTemplate struct {
	Metadata metadata
	Spec     podSpec
}

type podSpec struct {
	InitContainers []containerSpec `yaml:"initContainers"`
	Containers     []containerSpec
	Volumes        []volume
	GraceSeconds   int `yaml:"terminationGracePeriodSeconds"`
	Security       struct {
		Group int `yaml:"fsGroup"`
	} `yaml:"securityContext"`
	Spread []struct {
		Key string `yaml:"topologyKey"`
	} `yaml:"topologySpreadConstraints"`
}

type containerSpec struct {
	Name, Image   string
	Command, Args []string
	RestartPolicy string `yaml:"restartPolicy"`
	Env           []struct {
		Name, Value string
		ValueFrom   *struct {
			Secret struct{ Name, Key string } `yaml:"secretKeyRef"`
		} `yaml:"valueFrom"`
	}
	Ports []struct {
		Name string
		Port int `yaml:"containerPort"`
	}
	Startup   *action `yaml:"startupProbe"`
	Liveness  *action `yaml:"livenessProbe"`
	Readiness *action `yaml:"readinessProbe"`
	Lifecycle struct {
		PreStop *action `yaml:"preStop"`
	}
	Resources struct{ Requests, Limits map[string]string }
	Mounts    []struct {
		Name     string
		Path     string `yaml:"mountPath"`
		ReadOnly bool   `yaml:"readOnly"`
	} `yaml:"volumeMounts"`
}

// An action is a probe or a hook.
type action struct {
	Exec    *struct{ Command []string }
	HTTPGet *struct{ Path, Port string } `yaml:"httpGet"`
}

type volume struct {
	Name      string
	ConfigMap *struct{ Name string } `yaml:"configMap"`
	EmptyDir  *struct {
		Limit string `yaml:"sizeLimit"`
	} `yaml:"emptyDir"`
	Claim *struct {
		Name string `yaml:"claimName"`
	} `yaml:"persistentVolumeClaim"`
	Secret *struct {
		Name  string `yaml:"secretName"`
		Items []struct{ Key, Path string }
	}
}

type ruleGroup struct {
	Name  string
	Rules []struct {
		Alert, Expr, For    string
		Labels, Annotations map[string]string
	}
}

func secret(name string, values map[string]string) object {
	o := object{Kind: "Secret", Metadata: metadata{Name: name}, Data: maps.Clone(values)}
	for key, value := range values {
		o.Data[key] = base64.StdEncoding.EncodeToString([]byte(value))
	}
	return o
}

// value returns an entry of a Secret, or "" if it has none that is valid.
func (o object) value(key string) string {
	value, _ := base64.StdEncoding.DecodeString(o.Data[key])
	return string(value)
}

// password is what a user would take from a Secret.
func (o object) password(key string) string { return strings.TrimSpace(o.value(key)) }

// selects reports whether the object's selector, in either form, matches labels.
func (o object) selects(labels map[string]string) bool {
	var s selector
	if o.Spec.Selector.Decode(&s) != nil || s.Labels == nil && o.Spec.Selector.Decode(&s.Labels) != nil {
		return false
	}
	return len(s.Labels) > 0 && s.matches(labels)
}
