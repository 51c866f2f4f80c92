package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

// keyedClients is the number of clients in a keyedLoad.
const keyedClients = 50

// A keyedLoad is GETs and SETs of keys whose names redis-benchmark could not make.
// Every GET must hit.
type keyedLoad struct {
	name               string
	pipeline, requests int
	// writes is the share of the requests that are SETs.
	writes float64
	// key draws a name. Many goroutines call it.
	key   func() string
	value string
}

func (l keyedLoad) title() string { return l.name }

// run gives as latency the time that a whole pipeline took.
func (l keyedLoad) run(ctx context.Context, port int) (sample, int, error) {
	trips := max(l.requests/keyedClients/l.pipeline, 1)
	took := make([]float64, keyedClients*trips)
	group, ctx := errgroup.WithContext(ctx)
	began := time.Now()
	for own := range slices.Chunk(took, trips) {
		group.Go(func() error { return l.client(ctx, port, own) })
	}
	err := group.Wait()
	commands := len(took) * l.pipeline
	rate := float64(commands) / time.Since(began).Seconds()
	slices.Sort(took)
	return sample{perSecond: rate, median: median(took), p99: took[len(took)*99/100]}, commands, err
}

// client makes one round trip for each element of took, and puts its microseconds there.
func (l keyedLoad) client(ctx context.Context, port int, took []float64) error {
	c, err := dial(ctx, port)
	if err != nil {
		return err
	}
	for i := range took {
		for range l.pipeline {
			if rand.Float64() < l.writes {
				c.queue("SET", l.key(), l.value)
			} else {
				c.queue("GET", l.key())
			}
		}
		sent := time.Now()
		if err := c.flush(); err != nil {
			return err
		}
		for range l.pipeline {
			null, err := c.reply()
			if err != nil {
				return err
			}
			if null {
				return fmt.Errorf("a key is missing after %d round trips", i)
			}
		}
		took[i] = float64(time.Since(sent).Microseconds())
	}
	return nil
}
