package loop

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestEveryStepsAtOnceAndThenEachPeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()
		began := time.Now()
		var steps []time.Duration
		Every(ctx, time.Second, func() { steps = append(steps, time.Since(began)) })
		if want := []time.Duration{0, time.Second, 2 * time.Second}; !slices.Equal(steps, want) {
			t.Errorf("steps at %v, want %v", steps, want)
		}
	})
}

func TestSleepEndsAtASignalItsTimeOrTheEndOfItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
		defer cancel()
		began, w := time.Now(), NewWakeup()
		w.Signal()
		w.Signal() // The two count as one.
		for _, want := range []struct {
			at   time.Duration
			live bool
		}{{0, true}, {time.Minute, true}, {90 * time.Second, false}} {
			if live := w.Sleep(ctx, time.Minute); live != want.live || time.Since(began) != want.at {
				t.Errorf("woke at %v with live %v, want %+v", time.Since(began), live, want)
			}
		}
		if Sleep(ctx, 0) || w.Await(ctx) {
			t.Error("a wait after the end reported a live context")
		}
	})
}
