package spill

import (
	"context"

	"example.com/ebb/internal/backend"
	"example.com/ebb/proxy"
)

// namesCount keeps one step of a client's scan to a few milliseconds of Redis's time.
const namesCount = 1000

// Doubts implements proxy.Restorer. Clients can reach a Redis that has come back before ebb
// has seen it. Its snapshot may have stubs for keys that the table still has as strings.
func (s *Spiller) Doubts(db int, key []byte) bool {
	v := s.view.Load()
	if v == nil || (v.Err == nil && !v.Info.Loading) {
		return false
	}
	away := backend.Classify(v.Err) == backend.Unreachable || v.Loading()
	return away && s.covers(db, key)
}

// Scan implements proxy.Restorer. If Redis does not answer, the client gets its reply as it is.
func (s *Spiller) Scan(scan *proxy.Scan, ready func()) {
	go func() {
		defer ready()
		step := backend.NamesStep{DB: scan.DB, Cursor: scan.Cursor, Match: scan.Match, Sets: scan.Sets}
		for left := scan.Count; left > 0; left -= step.Count {
			step.Count = min(left, namesCount)
			// The backend's timeout bounds the call, and closing the backend ends it.
			next, names, stubs, err := s.opts.Backend.Names(context.Background(), step)
			if err != nil {
				return
			}
			scan.Next, step.Cursor = next, next
			scan.Names = append(scan.Names, names...)
			scan.Stubs = append(scan.Stubs, stubs...)
			if next == "0" {
				return
			}
		}
	}()
}
