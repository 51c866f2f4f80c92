package demo

import (
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"example.com/ebb/internal/sim/workload"
)

// The traffic is a shop's: pages of mixed sizes, some far more popular than
// others, among searches that are never repeated.
const (
	pages        = 40_000
	pagePrefix   = "page:"
	pageSkew     = 0.9
	searchShare  = 0.15
	smallestItem = 128
	largestItem  = 8192
	// pageTTL outlasts a run. Without one, volatile-lru could evict nothing.
	pageTTL = 24 * time.Hour

	// A batch each period makes 10,000 reads a second.
	batchReads  = 100
	batchPeriod = 10 * time.Millisecond
	// hotReads join each batch once the hot key has appeared: a fifth of all reads.
	hotReads  = batchReads / 4
	hotKey    = "banner:flash-sale"
	hotClient = "storefront"

	// stampedeKey is the page that all miss at once.
	stampedeKey = "front-page"

	// Jobs are queued at the start, and wait unread and without a TTL, as delayed jobs do.
	jobs      = 2000
	jobPrefix = "job:"
)

// An item is a key to read, and the size of what is written if it is missing.
type item struct {
	key   string
	bytes int
}

type traffic struct {
	random   *rand.Rand
	ranks    *workload.ZipfRanks
	pages    []item
	searches int
}

func newTraffic() *traffic {
	t := &traffic{random: rand.New(rand.NewPCG(1, 1)), ranks: workload.NewZipf(pages, pageSkew)}
	for i := range pages {
		t.pages = append(t.pages, t.item(pagePrefix, i))
	}
	return t
}

// item draws a size evenly on a logarithmic scale.
func (t *traffic) item(prefix string, id int) item {
	size := smallestItem * math.Pow(largestItem/smallestItem, t.random.Float64())
	return item{key: prefix + strconv.Itoa(id), bytes: int(size)}
}

func (t *traffic) next() []item {
	batch := make([]item, batchReads)
	for i := range batch {
		if t.random.Float64() < searchShare {
			t.searches++
			batch[i] = t.item("search:", t.searches)
		} else {
			batch[i] = t.pages[t.ranks.Draw(t.random)]
		}
	}
	return batch
}

func jobKeys() []string {
	keys := make([]string, jobs)
	for i := range keys {
		keys[i] = jobPrefix + strconv.Itoa(i)
	}
	return keys
}
