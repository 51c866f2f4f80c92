package stopwatch

import (
	"testing"

	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/wait"
)

// stop times the request between two offsets.
func stop(w *Stopwatch, start, end, sent, now int64, blocking bool) op.Timing {
	o := &op.Op{End: end, Call: op.Call{RequestBytes: end - start, Sent: sent, Timing: op.Timing{Blocking: blocking}}}
	w.Stop(o, now)
	return o.Call.Timing
}

func expect(t *testing.T, what string, got, want op.Timing) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestAHoldCountsForTheRequestsBehindItOnly(t *testing.T) {
	var w Stopwatch
	w.Arrive(0, 30, 100)
	w.Wait(wait.Gate, 100)
	expect(t, "before the held one", stop(&w, 0, 10, 100, 150, false), op.Timing{Total: 50})
	w.Arrive(10, 40, 180)
	w.Wait(wait.Input, 200)
	expect(t, "the held one", stop(&w, 10, 20, 200, 205, false), op.Timing{Total: 105, Held: 100})
	expect(t, "behind it", stop(&w, 20, 30, 200, 205, false), op.Timing{Total: 105, Held: 100})
	expect(t, "arrived meanwhile", stop(&w, 30, 40, 200, 205, false), op.Timing{Total: 25, Held: 20})
	w.Arrive(40, 50, 300)
	expect(t, "afterwards", stop(&w, 40, 50, 300, 301, false), op.Timing{Total: 1})
}

func TestDiskAndRebuildAreToldApart(t *testing.T) {
	var w Stopwatch
	w.Arrive(0, 10, 100)
	w.Wait(wait.Value, 100)
	w.Wait(wait.Rebuild, 130)
	w.Wait(wait.Input, 200)
	expect(t, "both", stop(&w, 0, 10, 200, 210, false), op.Timing{Total: 110, Held: 70, Disk: 30, ForRebuild: true})
}

func TestTimeSpentByChoiceIsLeftOut(t *testing.T) {
	var w Stopwatch
	w.Arrive(0, 20, 100)
	w.Arrive(0, 30, 600)
	expect(t, "blocked", stop(&w, 0, 10, 100, 1100, true), op.Timing{Blocking: true})
	expect(t, "behind it", stop(&w, 10, 20, 100, 1102, false), op.Timing{Total: 2})
	expect(t, "arrived meanwhile", stop(&w, 20, 30, 600, 1150, false), op.Timing{Total: 50})

	w.Arrive(30, 40, 2000)
	w.Pause(2005)
	w.Resume(3000)
	w.Pause(3001)
	expect(t, "read slowly", stop(&w, 30, 40, 2000, 4000, false), op.Timing{Total: 6})
}

func TestASlowUploadCountsOnlyItsHold(t *testing.T) {
	var w Stopwatch
	w.Arrive(0, 1, 100)
	w.Wait(wait.Gate, 100)
	w.Wait(wait.Input, 140)
	for i := range int64(1000) {
		w.Arrive(0, 2+i, 1000+i)
	}
	expect(t, "upload", stop(&w, 0, 1001, 1999, 2002, false), op.Timing{Total: 43, Held: 40})
	if len(w.arrivals) > maxArrivals {
		t.Errorf("it keeps %d arrivals", len(w.arrivals))
	}
}

func TestManyDelaysAreMergedWithoutLoss(t *testing.T) {
	var w Stopwatch
	w.Arrive(0, 10, 100)
	for i := range int64(1000) {
		w.Wait(wait.Value, 100+10*i)
		w.Wait(wait.Replies, 104+10*i)
	}
	expect(t, "last of a pipeline", stop(&w, 0, 10, 10_100, 10_101, false), op.Timing{Total: 10_001, Disk: 4000})
	if len(w.delays) > maxDelays {
		t.Errorf("it keeps %d delays", len(w.delays))
	}
}
