package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/test/harness"
	"example.com/ebb/test/markdown"
)

// A question is an admin route or a subcommand, and some text that a full answer has.
type question struct{ ask, want string }

// The routes that walk the table come first, so that they meet it unwalked.
var routeQuestions = []question{
	{"GET /prefixes", `"key:`},
	{"GET /bigkeys", `"key:`},
	{"GET /healthz", "ok"},
	{"GET /readyz", "ready"},
	{"GET /metrics", "ebb_"},
	{"GET /", "<html"},
	{"GET /chart?name=memory", "<svg"},
	{"GET /chart?name=sizing", "<svg"},
	{"GET /openapi.yaml", "openapi"},
	{"GET /status", "tracked_keys"},
	{"GET /hotkeys", "keys"},
	{"GET /hotkeys/alerts", "alerts"},
	{"GET /key?name=key:1", "present"},
	{"GET /evictions", "keys"},
	{"GET /sizing", "{"},
	{"POST /pause", "true"},
	{"POST /resume", "false"},
}

// These ask a running ebb. The subcommands that are left out look at no Redis of the user's.
var commandQuestions = []question{
	{"prefixes", "key:"},
	{"bigkeys", "key:"},
	{"hotkeys", ""},
	{"why key:1", "present"},
	{"top --count 1", "allkeys-adaptive"},
	{"sizing", ""},
	{"health --ready", ""},
	{"pause", ""},
	{"resume", ""},
}

// These ask Redis itself, and keep nothing from one run to the next.
var scanQuestions = []question{
	{"check", ""},
	{"advise", "key:"},
}

// timeQuestions asks each question twice, and changes the table before each time, as traffic would.
func (r startRun) timeQuestions(ctx context.Context, ebb *target) error {
	c, err := dial(ctx, ebb.port)
	if err != nil {
		return err
	}
	heading(startTitle(r.count)+": milliseconds for an answer", "Route or command", "First", "Again")
	written := 0
	timeAll := func(questions []question, times int, answer func(ask string) ([]byte, error)) error {
		for _, q := range questions {
			cells := []string{q.ask, "-", "-"}
			for i := range times {
				written++
				c.queue("SET", "written:"+strconv.Itoa(written), "v")
				if err := c.await(1); err != nil {
					return err
				}
				began := time.Now()
				text, err := answer(q.ask)
				if err != nil {
					return fmt.Errorf("%s: %w: %.500s", q.ask, err, text)
				}
				cells[i+1] = fmt.Sprintf("%.1f", time.Since(began).Seconds()*1000)
				if !strings.Contains(string(text), q.want) {
					cells[i+1] += ", empty"
				}
				if saysPartial(string(text)) {
					cells[i+1] += ", says that it is partial"
				}
			}
			markdown.Row(cells...)
		}
		return nil
	}
	route := func(ask string) ([]byte, error) { return askRoute(ctx, ebb.dashboard.address, ask) }
	command := func(ask string) ([]byte, error) { return r.runCommand(ctx, ask+" --admin "+ebb.dashboard.address) }
	scan := func(ask string) ([]byte, error) {
		return r.runCommand(ctx, ask+" --maxmemory 50% --maxmemory-policy allkeys-adaptive --backend "+r.backend)
	}
	return errors.Join(timeAll(routeQuestions, 2, route), timeAll(commandQuestions, 2, command), timeAll(scanQuestions, 1, scan))
}

func saysPartial(answer string) bool {
	return partialField.MatchString(answer) || strings.Contains(answer, "first scan was still running, so keys or their sizes are missing.\n")
}

var partialField = regexp.MustCompile(`"partial":\s*true`)

func askRoute(ctx context.Context, address, ask string) ([]byte, error) {
	method, path, _ := strings.Cut(ask, " ")
	request, err := http.NewRequestWithContext(ctx, method, "http://"+address+path, http.NoBody)
	if err != nil {
		return nil, err
	}
	response, err := (&http.Client{Timeout: waitTimeout}).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return body, errors.New(response.Status)
	}
	return body, err
}

func (r startRun) runCommand(ctx context.Context, line string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, r.ebb, strings.Fields(line)...)
	cmd.Env = harness.Environ()
	return cmd.CombinedOutput()
}
