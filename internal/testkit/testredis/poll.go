package testredis

import (
	"errors"
	"testing"
	"time"
)

// Timeout is how long tests wait for what should happen soon. It is generous,
// so that a loaded machine fails nothing.
const Timeout = time.Minute

const longestPause = 50 * time.Millisecond

var errNotYet = errors.New("it never held")

// Eventually polls until holds reports true, and fails the test, naming what it
// waited for, if Timeout runs out first.
func Eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	Until(tb, what, func() error {
		if holds() {
			return nil
		}
		return errNotYet
	})
}

// Until polls until check returns nil, and fails the test with check's last
// error if Timeout runs out first.
func Until(tb testing.TB, what string, check func() error) {
	tb.Helper()
	deadline := time.Now().Add(Timeout)
	for pause := time.Millisecond; ; pause = min(2*pause, longestPause) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			tb.Fatalf("waited %v until %s: %v", Timeout, what, err)
		}
		time.Sleep(pause)
	}
}
