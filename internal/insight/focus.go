package insight

import (
	"context"
	"time"

	"example.com/ebb/internal/admin/api"
)

// What lies under one prefix is counted by a walk of its own, which has the whole of a tree
// for those keys. So any text will do, however small or deep. One such walk runs at a time.

type focusRequest struct {
	under string
	// answer has room for the result.
	answer chan *walkResult
}

// runFocused keeps the last result, for a request that gave up waiting and comes again.
func (w *walker) runFocused(ctx context.Context) {
	var last *walkResult
	for {
		select {
		case <-ctx.Done():
			return
		case request := <-w.focused:
			if last == nil || last.under != request.under || !last.isReusable(w.version()) {
				last = w.walk(ctx, request.under, nil)
			}
			if last != nil {
				request.answer <- last
			}
		}
	}
}

// isReusable reports that the table is as it was, or that it is too soon for another walk.
func (r *walkResult) isReusable(now tableVersion) bool {
	return r.describes(now) || time.Since(r.ended) < time.Duration(now.keys)*pausePerKeyAsked
}

// focus counts the keys that begin with a text. If that takes too long, it returns no keys and no time.
func (w *walker) focus(ctx context.Context, under string) (*walkResult, api.WalkTime) {
	ctx, cancel := context.WithTimeout(ctx, maxWalkTimeout)
	defer cancel()
	request := focusRequest{under: under, answer: make(chan *walkResult, 1)}
	select {
	case w.focused <- request:
	case <-ctx.Done():
	}
	select {
	case result := <-request.answer:
		if result.describes(w.version()) {
			return result, api.WalkTime{CountedAt: new(time.Now().UTC()), Partial: result.version.partial}
		}
		return result, result.countedAt()
	case <-ctx.Done():
		return newWalkResult(), api.WalkTime{}
	}
}
