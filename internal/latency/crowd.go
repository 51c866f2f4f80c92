package latency

import (
	"cmp"
	"slices"
	"time"

	"example.com/ebb/proxy"
)

// A connection takes part if it has one part in connectionShare of its application's busiest.
// Clients without names on one host are one application.
const connectionShare = 10

// A crowd is some samples, with their sums.
type crowd struct {
	samples []*sample
	count   uint64
	waited  time.Duration
}

func (c *crowd) add(s *sample) {
	c.samples = append(c.samples, s)
	c.count += s.count
	c.waited += s.waited
}

func (c *crowd) sort() {
	slices.SortFunc(c.samples, func(a, b *sample) int { return cmp.Compare(a.began, b.began) })
}

// covered is the time after a moment for which any of them waited, and when the last wait ended.
func (c *crowd) covered(after int64) (total time.Duration, end int64) {
	c.sort()
	end = after
	for _, s := range c.samples {
		total += time.Duration(max(s.done-max(s.began, end), 0))
		end = max(end, s.done)
	}
	return total, end
}

func (c *crowd) depth() float64 {
	total, _ := c.covered(0)
	return float64(c.waited) / float64(max(total, 1))
}

// busiest returns those of the connections that have a fair part of the commands.
func (c *crowd) busiest() (part crowd) {
	counts := map[*proxy.Client]uint64{}
	var most uint64
	for _, s := range c.samples {
		counts[s.client] += s.count
		most = max(most, counts[s.client])
	}
	for _, s := range c.samples {
		if counts[s.client] >= most/connectionShare {
			part.add(s)
		}
	}
	return part
}

// connections counts the clients that the samples name.
func (c *crowd) connections() int {
	clients := map[*proxy.Client]bool{}
	for _, s := range c.samples {
		clients[s.client] = true
	}
	return len(clients)
}

// split parts the samples by a name.
func (c *crowd) split(nameOf func(*sample) string) map[string]*crowd {
	parts := map[string]*crowd{}
	for _, s := range c.samples {
		name := nameOf(s)
		if parts[name] == nil {
			parts[name] = new(crowd)
		}
		parts[name].add(s)
	}
	return parts
}

// severalSenders stands for the application of a mixed sample. No client has a space in its name.
const severalSenders = "several senders"

func senderName(s *sample) string {
	if s.mixed {
		return severalSenders
	}
	return applicationOf(s.client)
}

func commandOf(s *sample) string { return s.command }
