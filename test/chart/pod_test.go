//go:build slow

package chart

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"syscall"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/container"
)

// A pod does for local processes what a kubelet does for containers.
type pod struct {
	t         *testing.T
	host      *container.Host
	objects   manifest
	template  podTemplate
	processes map[string]*container.Process
}

func newPod(t *testing.T, objects manifest, template podTemplate) *pod {
	return &pod{t, container.NewHost(t), objects, template, map[string]*container.Process{}}
}

func (p *pod) containers() []containerSpec {
	return slices.Concat(p.template.Spec.InitContainers, p.template.Spec.Containers)
}

func (p *pod) container(name string) containerSpec {
	p.t.Helper()
	at := slices.IndexFunc(p.containers(), func(c containerSpec) bool { return c.Name == name })
	if at < 0 {
		p.t.Fatalf("the pod has no container %s", name)
	}
	return p.containers()[at]
}

// start runs the pod, and returns once all of its probes pass.
func (p *pod) start() {
	p.t.Helper()
	p.mount()
	for _, c := range p.template.Spec.InitContainers {
		p.launch(c)
		if c.RestartPolicy == "Always" {
			p.await(c, c.Startup)
		} else if code := p.processes[c.Name].Wait(); code != 0 {
			p.t.Fatalf("%s exited with %d", c.Name, code)
		}
	}
	for _, c := range p.template.Spec.Containers {
		p.launch(c)
	}
	for _, c := range p.containers() {
		p.await(c, c.Startup, c.Liveness, c.Readiness)
	}
}

// mount fills the volumes from the objects as they are now.
func (p *pod) mount() {
	p.t.Helper()
	for _, c := range p.containers() {
		for _, m := range c.Mounts {
			p.host.Mount(m.Path)
		}
	}
	for _, c := range p.containers() {
		for _, m := range c.Mounts {
			// A name that is missing here is a volume claim.
			if at := slices.IndexFunc(p.template.Spec.Volumes, func(v volume) bool { return v.Name == m.Name }); at >= 0 {
				p.fill(m.Path+"/", p.template.Spec.Volumes[at])
			}
		}
	}
}

func (p *pod) fill(dir string, v volume) {
	p.t.Helper()
	switch {
	case v.ConfigMap != nil:
		for name, content := range p.objects.find(p.t, "ConfigMap", v.ConfigMap.Name).Data {
			p.host.WriteFile(dir+name, p.host.Localize(content))
		}
	case v.Secret != nil && v.Secret.Items != nil:
		for _, item := range v.Secret.Items {
			p.host.WriteFile(dir+item.Path, p.secretValue(v.Secret.Name, item.Key))
		}
	case v.Secret != nil:
		for key := range p.objects.find(p.t, "Secret", v.Secret.Name).Data {
			p.host.WriteFile(dir+key, p.secretValue(v.Secret.Name, key))
		}
	}
}

func (p *pod) secretValue(name, key string) string {
	p.t.Helper()
	value := p.objects.find(p.t, "Secret", name).value(key)
	if value == "" {
		p.t.Fatalf("the Secret %s has no %s", name, key)
	}
	return value
}

func (p *pod) launch(c containerSpec) {
	p.t.Helper()
	image := container.ImageNamed(c.Image)
	env := slices.Clone(image.Env)
	for _, v := range c.Env {
		if v.ValueFrom != nil {
			v.Value = p.secretValue(v.ValueFrom.Secret.Name, v.ValueFrom.Secret.Key)
		}
		env = append(env, v.Name+"="+v.Value)
	}
	p.processes[c.Name] = p.host.Start(image.Command(c.Command, c.Args), env)
}

func (p *pod) await(c containerSpec, probes ...*action) {
	p.t.Helper()
	for _, probe := range probes {
		if probe == nil {
			continue
		}
		testredis.Until(p.t, "a probe of "+c.Name+" passes", func() error {
			if p.processes[c.Name].Exited() {
				p.t.Fatalf("%s has exited", c.Name)
			}
			return p.perform(c, probe)
		})
	}
}

func (p *pod) perform(c containerSpec, a *action) error {
	if a.Exec != nil {
		_, err := p.processes[c.Name].Exec(a.Exec.Command...)
		return err
	}
	if code, err := get(p.addr(a.HTTPGet.Port), a.HTTPGet.Path); err != nil {
		return err
	} else if code != http.StatusOK {
		return fmt.Errorf("%s answers %d", a.HTTPGet.Path, code)
	}
	return nil
}

func get(addr, path string) (code int, err error) {
	response, err := (&http.Client{Timeout: testredis.Timeout}).Get("http://" + addr + path)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

// addr returns where a named port of the pod is.
func (p *pod) addr(name string) string {
	p.t.Helper()
	for _, c := range p.containers() {
		for _, port := range c.Ports {
			if port.Name == name {
				return p.host.Addr(port.Port)
			}
		}
	}
	p.t.Fatalf("the pod has no port %s", name)
	return ""
}

// service follows a Service to the pod. It returns the Service's host:port, and where that leads.
func (p *pod) service(name string) (inCluster, local string) {
	p.t.Helper()
	service := p.objects.find(p.t, "Service", name)
	if !service.selects(p.template.Metadata.Labels) {
		p.t.Fatalf("the Service %s does not select the pod", name)
	}
	port := service.Spec.Ports[0]
	return fmt.Sprint(name, ":", port.Port), p.addr(port.TargetPort)
}

// terminate starts to stop the pod's containers, all at once and each after its
// hook. The function that it returns waits for the end, which must be clean.
func (p *pod) terminate() (wait func()) {
	var hooks sync.WaitGroup
	for _, c := range p.template.Spec.Containers {
		hooks.Go(func() {
			if c.Lifecycle.PreStop != nil {
				if err := p.perform(c, c.Lifecycle.PreStop); err != nil {
					p.t.Errorf("the hook of %s failed: %v", c.Name, err)
				}
			}
			_ = p.processes[c.Name].Signal(syscall.SIGTERM) // Its exit code tells if it had ended.
		})
	}
	p.t.Cleanup(hooks.Wait)
	return func() {
		p.t.Helper()
		hooks.Wait()
		for _, c := range p.template.Spec.Containers {
			if code := p.processes[c.Name].Wait(); code != 0 {
				p.t.Errorf("%s exited with %d", c.Name, code)
			}
		}
	}
}

// replace stops a StatefulSet's pod, and starts that of the given objects. Only a claim keeps its files.
func (p *pod) replace(objects manifest) {
	p.t.Helper()
	p.terminate()()
	set := objects.find(p.t, "StatefulSet", "")
	if len(set.Spec.Claims) == 0 || len(p.objects.find(p.t, "StatefulSet", "").Spec.Claims) == 0 {
		must.Succeed(p.t, os.RemoveAll(p.host.Path("/data")))
	}
	if spill, ok := spillVolume(p.template); ok && spill.Claim == nil {
		must.Succeed(p.t, os.RemoveAll(p.host.Path(spillDir)))
	}
	p.objects, p.template = objects, set.Spec.Template
	p.start()
}

// runHelmTest runs the chart's test against the pod, and reports whether each container passed.
func (p *pod) runHelmTest() (passed []bool) {
	p.t.Helper()
	hook := p.objects.find(p.t, "Pod", "")
	test := newPod(p.t, p.objects, podTemplate{hook.Metadata, hook.Spec.podSpec})
	for _, name := range []string{"cache-ebb", "cache-ebb-admin"} {
		test.host.Move(p.service(name))
		if p.objects.find(p.t, "Service", name).selects(hook.Metadata.Labels) {
			p.t.Errorf("the Service %s selects the test's pod", name)
		}
	}
	test.start()
	for _, c := range test.containers() {
		passed = append(passed, test.processes[c.Name].Wait() == 0)
	}
	return passed
}
