//go:build slow

package dist

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/container"
)

// unitCommand returns the words of one of the unit's settings.
func unitCommand(t *testing.T, unit, key string) []string {
	match := regexp.MustCompile(`(?m)^` + key + `=(.*)$`).FindStringSubmatch(unit)
	if match == nil {
		t.Fatalf("the unit has no %s", key)
	}
	return strings.Fields(match[1])
}

func TestTheUnitRunsTheExampleConfiguration(t *testing.T) {
	host := container.NewHost(t)
	startRedis(t, host)
	host.Mount("/etc/ebb")
	host.Move("/usr/local/bin/ebb", host.Path("/bin/ebb"))
	host.WriteFile("/etc/ebb/ebb.yaml", host.Localize(must.Read(t, checkout+"/deploy/ebb.yaml")))
	unit := must.Read(t, checkout+"/deploy/ebb.service")
	host.WriteFile("/ebb.service", host.Localize(unit))
	// It exits 0 even when it has to ignore a line, but then names the file.
	if got := run(t, host.Path("/"), nil, "sh", "-c", "systemd-analyze verify ./ebb.service 2>&1"); strings.Contains(got, "ebb.service") {
		t.Errorf("systemd-analyze says: %s", got)
	}

	ebb := host.Start(unitCommand(t, unit, "ExecStart"), nil)
	ebb.AwaitOutput("listening")
	awaitSuccess(t, ebb, "ebb", "health", "--ready", "--admin", "127.0.0.1:9380")
	container.CheckMainJob(t, connect(t, host, ""), budget)
	_, err := ebb.Exec("ebb", "check", "--config", "/etc/ebb/ebb.yaml")
	must.Succeed(t, err)
	_, err = ebb.Exec(unitCommand(t, strings.ReplaceAll(unit, "$MAINPID", strconv.Itoa(ebb.PID())), "ExecReload")...)
	must.Succeed(t, err)
	ebb.AwaitOutput("settings reloaded")
	ebb.Stop()
}

// startUnit runs the unit's command, under its limit on core dumps, with the given settings.
func startUnit(t *testing.T, unit, settings string, env ...string) (*container.Host, *container.Process) {
	host := container.NewHost(t)
	startRedis(t, host)
	host.Mount("/etc/ebb")
	host.Move("/usr/local/bin/ebb", host.Path("/bin/ebb"))
	host.WriteFile("/etc/ebb/ebb.yaml", host.Localize(must.Read(t, checkout+"/deploy/ebb.yaml")+settings))
	limit := []string{"sh", "-c", `ulimit -c "$0" && exec "$@"`, unitCommand(t, unit, "LimitCORE")[0]}
	return host, host.Start(append(limit, unitCommand(t, unit, "ExecStart")...), env)
}

func TestTheUnitRestartsAfterACrashButNotAfterABadSetting(t *testing.T) {
	unit := must.Read(t, checkout+"/deploy/ebb.service")
	restarts := func(p *container.Process) bool {
		return unitCommand(t, unit, "Restart")[0] == "always" &&
			!slices.Contains(unitCommand(t, unit, "RestartPreventExitStatus"), strconv.Itoa(p.Wait()))
	}
	if _, ebb := startUnit(t, unit, "hz: fast"); restarts(ebb) {
		t.Errorf("a bad setting exits with %d, and is restarted", ebb.Wait())
	}
	_, ebb := startUnit(t, unit, "")
	ebb.AwaitOutput("listening")
	// Go ends on this signal as it does on a panic.
	must.Succeed(t, ebb.Signal(syscall.SIGQUIT))
	if !restarts(ebb) || unitCommand(t, unit, "LimitCORE")[0] != "0" {
		t.Errorf("a crash exits with %d, and is not restarted or dumps core", ebb.Wait())
	}
}

func TestTheUnitFollowsAnUpgrade(t *testing.T) {
	unit := must.Read(t, checkout+"/deploy/ebb.service")
	// Only with this does systemd name its socket to the service.
	if access := unitCommand(t, unit, "NotifyAccess")[0]; access != "all" {
		t.Fatalf("NotifyAccess is %s", access)
	}
	path := t.TempDir() + "/n"
	systemd, err := net.ListenPacket("unixgram", path)
	must.Succeed(t, err)
	defer systemd.Close()
	must.Succeed(t, systemd.SetReadDeadline(time.Now().Add(testredis.Timeout)))
	mainPID := func() (pid int) {
		message := make([]byte, 100)
		n, _, err := systemd.ReadFrom(message)
		must.Succeed(t, err)
		_, err = fmt.Sscanf(string(message[:n]), "MAINPID=%d", &pid)
		must.Succeed(t, err)
		return pid
	}
	host, old := startUnit(t, unit, "", "NOTIFY_SOCKET="+path)
	first, stayer := mainPID(), testconn.Dial(t, host.Addr(container.EbbPort))
	stayer.Want("SET k v", "+OK")
	must.Succeed(t, syscall.Kill(first, syscall.SIGUSR2))
	second, err := os.FindProcess(mainPID())
	must.Succeed(t, err)
	defer func() { _ = second.Kill() }() // It has ended already, unless the test failed.
	stayer.Want("EXISTS k", ":1")
	testconn.Dial(t, host.Addr(container.EbbPort)).Want("EXISTS k", ":1")

	// Stopping the unit signals all of its processes.
	must.Succeed(t, second.Signal(syscall.SIGTERM))
	old.Stop()
}

func TestEverySuggestionInTheExampleConfigurationLoads(t *testing.T) {
	host := container.NewHost(t)
	startRedis(t, host).Do("config", "set", "requirepass", "sesame")
	host.Mount("/etc/ebb")
	host.Mount(stateDir)
	cert := testredis.NewCA(t).Issue("ebb")
	suggestion := regexp.MustCompile(`(?m)^#([a-z]|  -)`)
	for name, content := range map[string]string{
		"password": "sesame", "admin-token": "token", "tls.crt": must.Read(t, cert.CertFile), "tls.key": must.Read(t, cert.KeyFile),
		"ebb.yaml": host.Localize(suggestion.ReplaceAllString(must.Read(t, checkout+"/deploy/ebb.yaml"), "$1")),
	} {
		host.WriteFile("/etc/ebb/"+name, content)
	}
	ebb := host.Start([]string{"ebb", "serve", "--config", "/etc/ebb/ebb.yaml"}, nil)
	ebb.AwaitOutput(`"tls":true`)
	awaitSuccess(t, ebb, "ebb", "health", "--ready", "--admin", "127.0.0.1:9380")
}

// A service is what `docker compose config` says of one.
type service struct {
	Image       string
	Command     []string
	Environment map[string]string
	Healthcheck struct{ Test []string }
	Secrets     []struct{ Source, Target string }
	Volumes     []composeVolume
	Ports       []struct {
		Target int
		HostIP string `json:"host_ip"`
	}
}

type composeVolume struct{ Type, Source, Target string }

const composePassword = "p@ss:word/with #odd% signs"

// A composed is the Compose file's project on a host.
type composed struct {
	host     *container.Host
	services map[string]service
	start    func(service) *container.Process
}

func compose(t *testing.T, spill string) composed {
	secrets := map[string]string{"REDIS_PASSWORD": composePassword, "ADMIN_TOKEN": "token"}
	env := []string{"SPILL=" + spill}
	for name, value := range secrets {
		env = append(env, name+"="+value)
	}
	if !container.CanDefragment(t) {
		env = append(env, "REDIS_ACTIVEDEFRAG=no")
	}
	var project struct {
		Services map[string]service
		Secrets  map[string]struct{ Environment string }
	}
	must.Succeed(t, json.Unmarshal([]byte(run(t, checkout, env, "docker-compose", "-f", "deploy/compose.yaml", "config", "--format", "json")), &project))

	host := container.NewHost(t)
	host.Mount("/run/secrets")
	host.Move("redis:6379", host.Addr(container.RedisPort))
	start := func(s service) *container.Process {
		image := container.ImageNamed(s.Image)
		env := image.Env
		for name, value := range s.Environment {
			env = append(env, name+"="+value)
		}
		for _, secret := range s.Secrets {
			host.WriteFile("/run/secrets/"+secret.Source, secrets[project.Secrets[secret.Source].Environment])
		}
		for _, volume := range s.Volumes {
			// Only a named volume is sure to outlive its container.
			if volume.Type != "volume" || volume.Source == "" {
				t.Errorf("%s is not a named volume", volume.Target)
			}
			host.Mount(volume.Target)
		}
		for _, port := range s.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("port %d is published beyond the host", port.Target)
			}
		}
		return host.Start(image.Command(nil, s.Command), env)
	}
	return composed{host, project.Services, start}
}

func TestCompose(t *testing.T) {
	project := compose(t, "")
	host := project.host
	server := project.start(project.services["redis"])
	server.AwaitOutput("eady to accept")
	ebb := project.start(project.services["ebb"])
	ebb.AwaitOutput("listening")
	check := project.services["ebb"].Healthcheck.Test[1:]
	awaitSuccess(t, ebb, check...)
	container.CheckMainJob(t, connect(t, host, composePassword), 256*units.MiB)

	_, err := ebb.Exec("ebb", "top")
	must.Succeed(t, err)
	if strings.Contains(ebb.Output(), "spill-dir") {
		t.Errorf("without SPILL, the log speaks of spill-dir:\n%s", ebb.Output())
	}
	response, err := http.Get("http://" + host.Addr(container.AdminPort) + "/status")
	must.Succeed(t, err)
	if response.Body.Close(); response.StatusCode != http.StatusUnauthorized {
		t.Errorf("without the token, /status answers %s", response.Status)
	}
	server.Stop()
	testredis.Eventually(t, "the health check fails without Redis", func() bool {
		_, err := ebb.Exec(check...)
		return err != nil
	})

	project.start(project.services["redis"]).AwaitOutput("eady to accept")
	awaitSuccess(t, ebb, check...)
	if err := connect(t, host, composePassword).Get(t.Context(), "queue:0").Err(); err != nil {
		t.Errorf("after Redis was replaced, a job gives %v", err)
	}
	ebb.Stop()
}
