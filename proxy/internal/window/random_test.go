package window

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/ebb/proxy/internal/buffer"
)

// A model is a window done the slow way: it keeps all that its client ever sent.
type model struct {
	window                      Window
	all                         []byte
	freed, kept, answered, sent int64
	// refused is set while this many bytes of replies are withheld.
	refused  bool
	withheld int64
}

func (m *model) answer(end int64, open bool) {
	m.window.Answer(end, open)
	m.answered = end
	if !open && !m.refused {
		m.kept, m.freed = end, max(m.freed, end)
	}
}

// step does one thing that a caller may, to the window and to the model.
func (m *model) step(t *testing.T, random *rand.Rand, source *rand.ChaCha8) {
	w := &m.window
	upTo := func(n int64) int64 { return min(random.Int64N(2*n+1), n) } // All of it, half the time.
	switch choice := random.IntN(20); {
	case choice < 5:
		room := w.Room(1 + random.IntN(1<<random.IntN(15)))
		n, _ := source.Read(room[:upTo(int64(len(room)))])
		m.all = append(m.all, room[:n]...)
		w.Add(n)
	case choice < 9 && !m.refused:
		n := upTo(int64(len(m.all)) - m.sent)
		w.Send(int(n))
		m.sent += n
	case choice < 14:
		m.answer(m.answered+upTo(m.sent-m.answered), random.IntN(4) == 0)
	case choice < 16 && m.answered < m.sent:
		m.refused = m.freed <= m.kept
		if got := w.Refuse(m.answered, time.Unix(1, 0)); got != m.refused {
			t.Fatalf("Refuse is %v with bytes freed up to %d of a unit at %d", got, m.freed, m.kept)
		}
		if m.refused {
			m.withheld = w.Withhold([]byte("-OOM\r\n"), false)
		}
	case choice < 18 && m.refused:
		m.endRefusal(random.IntN(2) == 0)
	case choice == 18:
		w.Forget()
		if !m.refused {
			m.freed = m.sent
		}
	case choice == 19:
		w.DropUnsent()
		m.all = m.all[:m.sent]
	case !m.refused && w.CanRecall():
		w.Recall()
		m.sent = m.answered
	}
}

func (m *model) endRefusal(rewind bool) {
	m.refused, m.withheld = false, 0
	if rewind {
		m.window.Rewind(func([]byte) {})
		m.answered, m.sent = m.kept, m.kept
	} else {
		m.window.Release(func([]byte) {})
		m.answer(m.answered, false)
	}
}

func (m *model) compare(t *testing.T) {
	w := &m.window
	if err := w.Check(); err != nil {
		t.Fatal(err)
	}
	end := int64(len(m.all))
	got := [...]int64{w.kept, w.answered, w.Sent(), w.End(), w.Len(), w.InFlight()}
	want := [...]int64{m.kept, m.answered, m.sent, end, end - m.freed, m.sent - max(m.answered, m.freed)}
	if got != want {
		t.Fatalf("kept, answered, sent, end, length and in flight are %v, want %v", got, want)
	}
	if !bytes.Equal(w.Bytes(m.freed, end), m.all[m.freed:]) {
		t.Fatal("the window holds other bytes than arrived")
	}
	if w.Len() == 0 && w.buf != nil {
		t.Fatal("an empty window has a buffer")
	}
}

// The windows share a pool, so one that used a buffer after giving it back would spoil another's bytes.
func TestWindowsAgreeWithAModel(t *testing.T) {
	for seed := range byte(20) {
		t.Run("", func(t *testing.T) { // The subtest's number is the seed.
			source := rand.NewChaCha8([32]byte{seed})
			random := rand.New(source)
			pool := &Pool{Chunks: new(buffer.Pool)}
			models := []*model{{window: New(pool)}, {window: New(pool)}, {window: New(pool)}}
			for i := range 3000 {
				models[random.IntN(len(models))].step(t, random, source)
				if i%100 == 0 {
					pool.Trim()
				}
				var held, withheld int64
				for _, m := range models {
					m.compare(t)
					held += int64(len(m.all)) - m.freed
					withheld += m.withheld
				}
				if pool.Held() != held || pool.Chunks.Queued() != withheld {
					t.Fatalf("step %d: %d bytes held and %d withheld, want %d and %d", i, pool.Held(), pool.Chunks.Queued(), held, withheld)
				}
			}
			for _, m := range models {
				m.window.Close()
			}
			if pool.Held() != 0 {
				t.Errorf("closed windows hold %d bytes", pool.Held())
			}
		})
	}
}
