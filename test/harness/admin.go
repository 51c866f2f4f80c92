package harness

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"example.com/ebb/internal/testkit/testredis"
)

var adminClient = &http.Client{Timeout: testredis.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}

// Status is the core of GET /status. It is declared apart from the server's
// type, so that renaming a field there fails the tests. GetJSON reads the rest.
type Status struct {
	Role           string   `json:"role"`
	Policy         string   `json:"policy"`
	BudgetBytes    int64    `json:"budget_bytes"`
	UsedBytes      int64    `json:"used_bytes"`
	TrackedKeys    int64    `json:"tracked_keys"`
	Hits           int64    `json:"hits"`
	Misses         int64    `json:"misses"`
	EvictedKeys    int64    `json:"evicted_keys"`
	WouldEvictKeys int64    `json:"would_evict_keys"`
	ExpiredKeys    int64    `json:"expired_keys"`
	RejectedWrites int64    `json:"rejected_writes"`
	Paused         bool     `json:"paused"`
	Warnings       []string `json:"warnings"`
}

// Warns reports whether one of the warnings contains text.
func (s Status) Warns(text string) bool {
	return slices.ContainsFunc(s.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

// Status returns ebb's status now.
func (e *Ebb) Status() (status Status) {
	e.tb.Helper()
	e.GetJSON("/status", &status)
	return status
}

// AwaitStatus polls until holds is true of the status, and returns that status.
func (e *Ebb) AwaitStatus(what string, holds func(Status) bool) (status Status) {
	e.tb.Helper()
	testredis.Until(e.tb, what, func() error {
		if status = e.Status(); !holds(status) {
			return fmt.Errorf("the status is %+v", status)
		}
		return nil
	})
	return status
}

// GetJSON decodes an admin route's reply, which must be a 200, into reply.
func (e *Ebb) GetJSON(path string, reply any) {
	e.tb.Helper()
	code, body := e.Get(path)
	if code != http.StatusOK {
		e.tb.Fatalf("GET %s: %d %s", path, code, body)
	}
	if err := json.Unmarshal([]byte(body), reply); err != nil {
		e.tb.Fatalf("GET %s: %v in %s", path, err, body)
	}
}

// Get returns the status code and body of an admin route.
func (e *Ebb) Get(path string) (code int, body string) {
	e.tb.Helper()
	return e.request(http.MethodGet, path)
}

// Post posts nothing to an admin route, and returns the status code and body.
func (e *Ebb) Post(path string) (code int, body string) {
	e.tb.Helper()
	return e.request(http.MethodPost, path)
}

func (e *Ebb) request(method, path string) (int, string) {
	e.tb.Helper()
	request, err := http.NewRequest(method, "http://"+e.Admin+path, http.NoBody)
	if err != nil {
		e.tb.Fatal(err)
	}
	if e.Token != "" {
		request.Header.Set("Authorization", "Bearer "+e.Token)
	}
	response, err := adminClient.Do(request)
	if err != nil {
		e.tb.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		e.tb.Fatalf("%s %s: %v", method, path, err)
	}
	return response.StatusCode, string(body)
}
