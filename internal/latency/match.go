package latency

import (
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/proxy"
)

// An entry of SLOWLOG belongs to the sample with its command and fingerprint that waited at
// least as long. The link's address decides between equals, and shows which entries came
// around ebb. It cannot be required, since Redis sees another behind NAT or a socket file.

const (
	// replyTimeout is how long an entry waits for a reply that is still on its way to ebb.
	replyTimeout = int64(2 * time.Second)
	// Entries shorter than the threshold divided by this are ignored.
	negligibleShare = 10
	// The names of senders that are not an application.
	ownName, unknownName = "ebb", "(unknown)"
)

// An entry is one of SLOWLOG without its arguments, which are dropped as soon as they are read.
type entry struct {
	// sample is the command as SLOWLOG tells it. Its client is the connection that Redis saw.
	sample
	// after is a moment before it ended.
	after int64
	own   bool
	// old marks one that may be from before ebb looked, and inner one that a script may have called.
	old, inner bool
	// rounds counts the rounds that it has been through.
	rounds int
	// onLink is set if it came from one of the proxy's links, and inFlight while such a
	// request awaits its reply. sender is whose that is, if the proxy knows.
	onLink, inFlight bool
	sender           *proxy.Client
	matched          bool
}

func newEntry(raw *backend.SlowEntry, ev *evidence) *entry {
	r := &ev.reading
	e := &entry{after: r.after, own: raw.Own, old: r.first}
	command, key := ev.proxy.Identify(raw.Words, raw.Count)
	e.sample = sample{
		client: &proxy.Client{Address: raw.Address, Name: raw.Name}, command: command, effort: efforts[command],
		link: raw.Address, fromLog: true, count: 1, timing: proxy.Timing{Total: raw.Took}, logged: raw.Took,
		began: r.after - int64(raw.Took), done: r.ended,
	}
	if key > 0 {
		e.setKey(raw.Words[key], raw.Lengths[key])
	}
	for i, length := range raw.Lengths {
		e.bytes += int64(length)
		if i > 0 && i < proxy.FingerprintWords {
			e.fingerprint = e.fingerprint.Add(raw.Words[i], length)
		}
	}
	const bytesPerWord = 16 // a guess at those that SLOWLOG leaves out
	e.bytes += int64(raw.Count-len(raw.Words)) * bytesPerWord
	return e
}

// entriesOf leaves out the commands that a script has called. Redis logs those just before
// the script and with no address, and Valkey with the script's.
func entriesOf(ev *evidence) (entries []*entry) {
	var script *backend.SlowEntry
	var left time.Duration
	for i := range slices.Backward(ev.reading.entries) {
		raw := &ev.reading.entries[i]
		if raw.Took < ev.threshold/negligibleShare {
			continue
		}
		e := newEntry(raw, ev)
		nameless := raw.Address == "" || raw.Address == "?:0"
		switch {
		case runsScript(e.command):
			script, left = raw, raw.Took
		case script == nil || raw.Took > left || script.At.Sub(raw.At) > script.Took+time.Second:
			script = nil
		case nameless:
			continue
		case raw.Address == script.Address:
			e.inner, left = true, left-raw.Took
		default:
			script = nil
		}
		entries = append(entries, e)
	}
	slices.Reverse(entries)
	return entries
}

// match gives the entries to their samples. It returns verdicts on those that will have none.
func (j *judge) match(ev *evidence) (verdicts []verdict) {
	j.entries = append(j.entries, entriesOf(ev)...)
	for _, e := range j.entries {
		j.claim(e, true)
		j.seesAddresses = j.seesAddresses || e.matched || e.own
	}
	j.entries = slices.DeleteFunc(j.entries, func(e *entry) bool { return e.matched })
	if len(j.entries) == 0 {
		return nil
	}
	j.askProxy(ev.proxy)
	j.entries = slices.DeleteFunc(j.entries, func(e *entry) bool {
		if !e.own && (e.onLink || !j.seesAddresses) {
			j.claim(e, false)
		}
		if e.matched || e.old || e.inner || e.logged <= ev.threshold {
			return true
		}
		// Its sample may be a moment behind it, even when the proxy has the reply.
		e.rounds++
		awaitsReply := e.inFlight && ev.now-e.done < replyTimeout
		if e.rounds == 1 || awaitsReply {
			return false
		}
		verdicts = append(verdicts, j.giveUp(e)...)
		return true
	})
	return verdicts
}

// fits reports whether the entry's time can be part of a sample's.
func (e *entry) fits(s *sample) bool {
	inTime := s.done >= e.after && s.began <= e.done
	return s.command == e.command && inTime && s.logged+e.logged <= time.Duration(s.done-s.began)+time.Millisecond
}

// resembles also takes zero, since the proxy keeps no fingerprint of a command that concerns the connection.
func (e *entry) resembles(f proxy.Fingerprint) bool { return f == e.fingerprint || f == 0 }

// claim gives an entry to the first sample that has none yet, or else to one that has. A
// read that was sent again from behind a stalled link runs twice.
func (j *judge) claim(e *entry, sameLink bool) {
	var best *sample
	for i := range j.waiting {
		s := &j.waiting[i]
		onOtherLink := sameLink && s.link != e.link
		if !s.single || !e.fits(s) || !e.resembles(s.fingerprint) || onOtherLink {
			continue
		}
		if best == nil || (best.logged > 0 && s.logged == 0) {
			best = s
		}
	}
	if best == nil {
		return
	}
	e.matched = true
	best.logged += e.logged
	if best.blocker == nil {
		best.blocker = j.addBlocker(&blocker{})
	}
	*best.blocker = blockerOf(best, best.effort.stalled(best.logged, best.bytes))
}

func (j *judge) askProxy(p Proxy) {
	byCommand, byAddress := map[string][]*entry{}, map[string][]*entry{}
	for _, e := range j.entries {
		e.inFlight = false
		byCommand[e.command], byAddress[e.link] = append(byCommand[e.command], e), append(byAddress[e.link], e)
	}
	seeCall := func(call *proxy.Call) bool {
		for _, e := range byCommand[call.Command] {
			mayBeOurs := !e.own && (call.LinkAddress == e.link || !j.seesAddresses)
			if mayBeOurs && call.Sent <= e.done && e.resembles(call.Fingerprint()) {
				e.inFlight, e.sender = true, call.Client
			}
		}
		return true
	}
	p.EachLink(func(link proxy.Link) {
		for _, e := range byAddress[link.Address] {
			if link.Address != "" {
				e.onLink, j.seesAddresses = true, true
			}
			if link.Owner != nil {
				e.sender = link.Owner
			}
		}
		link.Unanswered(seeCall)
	})
}

// giveUp makes what it can of an entry that has no sample of its own.
func (j *judge) giveUp(e *entry) []verdict {
	s := &e.sample
	ours := e.onLink || e.inFlight
	// The size of the reply is not known, but a large one through the proxy has a sample or is still in flight.
	small := !e.inFlight && (e.effort != bySize || e.onLink)
	stalled := small && e.effort.stalled(e.logged, e.bytes)
	switch {
	case e.own:
		s.client = &proxy.Client{Address: e.link, Name: ownName}
	case ours:
		s.client = j.senderOf(e)
	}
	s.direct = !ours
	s.blocker = j.addBlocker(new(blockerOf(s, stalled)))
	if stalled {
		return nil
	}
	return []verdict{ownVerdict(s)}
}

// senderOf names the client of an entry that came through the proxy, if there is just one that it can be.
func (j *judge) senderOf(e *entry) *proxy.Client {
	if e.sender != nil {
		return e.sender
	}
	unknown := &proxy.Client{Name: unknownName}
	sender := unknown
	for i := range j.waiting {
		s := &j.waiting[i]
		if s.single || !e.fits(s) {
			continue
		}
		isSecondSender := sender != unknown && sender != s.client
		if s.mixed || isSecondSender {
			return unknown
		}
		sender = s.client
	}
	return sender
}
