package latency

// An application's calls of one command are a flood if, at the mean time that commandstats
// gives, running them took much of the time for which they waited. The mean is that of
// all senders, and two scripts have one name, so no other sender may account for the time.
const (
	// leastQueue is how many must be under way on average.
	leastQueue = 4
	// Running them takes at least leastWorkShare of their wait; the rest is allowed for their
	// replies and for a busy machine. Above mostWorkShare, the mean cannot be theirs.
	leastWorkShare, mostWorkShare = 1.0 / 3, 2
)

func floodsByWork(all *crowd, ev *evidence) (floods []flood) {
	for command, calls := range all.split(commandOf) {
		if e := efforts[command]; e == constant || e == replacing {
			continue // If Redis counts much time for these, it stood still in one.
		}
		chief, rival := chiefSender(calls)
		if chief.depth() < leastQueue {
			continue
		}
		if chief.count == all.count && chief.connections() > 1 {
			continue // Equals that wait only for each other are just Redis's load.
		}
		chief.sort()
		mean := ev.stats.meanTime(command, chief.samples[0].began)
		work := float64(mean) * float64(chief.count)
		waited, _ := chief.covered(0)
		share := work / float64(waited)
		// Each of the rival's calls may have been just too short for SLOWLOG.
		mayBeRivals := float64(rival)*float64(ev.logsFrom) >= work
		if share >= leastWorkShare && share <= mostWorkShare && !mayBeRivals {
			floods = append(floods, flood{chief, mean})
		}
	}
	return floods
}

// chiefSender returns the calls of the application that sent floodShare of them, or none,
// and the most that any other sent.
func chiefSender(calls *crowd) (chief crowd, rival uint64) {
	for name, c := range calls.split(senderName) {
		if name != severalSenders && float64(c.count) >= floodShare*float64(calls.count) {
			chief = c.busiest()
		} else {
			rival = max(rival, c.count)
		}
	}
	return chief, rival
}
