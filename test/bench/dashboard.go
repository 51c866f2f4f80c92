package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"
)

const dashboardTick = 100 * time.Millisecond

// dashboardPolls is what the page asks for, by how often.
var dashboardPolls = map[time.Duration][]string{
	time.Second:     {"status"},
	2 * time.Second: {"hotkeys", "chart?name=memory", "chart?name=hits", "chart?name=commands", "chart?name=removals"},
	3 * time.Second: {"hotkeys/alerts", "evictions?limit=10"},
	5 * time.Second: {"prefixes?limit=20", "bigkeys", "sizing", "chart?name=sizing"},
}

// A dashboard makes the requests of a browser that shows ebb's page. Its clock
// runs only while it is open, so short runs meet their fair share of requests
// and other targets meet none.
type dashboard struct {
	address string
	shown   time.Duration
}

// open polls until the function that it returns is called, which may be done
// more than once. A nil dashboard makes no requests.
func (d *dashboard) open(ctx context.Context) (shut func() error) {
	if d == nil {
		return func() error { return nil }
	}
	open, stop := context.WithCancel(ctx)
	var polling sync.WaitGroup
	var err error
	polling.Go(func() {
		ticker := time.NewTicker(dashboardTick)
		defer ticker.Stop()
		for err == nil {
			select {
			case <-open.Done():
				return
			case <-ticker.C:
				err = d.tick()
			}
		}
	})
	return func() error {
		stop()
		polling.Wait()
		return err
	}
}

func (d *dashboard) tick() (err error) {
	d.shown += dashboardTick
	for period, routes := range dashboardPolls {
		for _, route := range routes {
			if d.shown%period == 0 {
				err = errors.Join(err, d.get(route))
			}
		}
	}
	return err
}

func (d *dashboard) get(route string) error {
	response, err := (&http.Client{Timeout: waitTimeout}).Get("http://" + d.address + "/" + route)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	// A part that is switched off answers 404 or 409, as it does to the page.
	if !slices.Contains([]int{http.StatusOK, http.StatusNotFound, http.StatusConflict}, response.StatusCode) {
		return fmt.Errorf("GET /%s: %s", route, body)
	}
	return err
}
