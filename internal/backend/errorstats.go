package backend

import "strings"

// errorSections are the parts of INFO that ErrorStats come from.
var errorSections = []string{"errorstats", "commandstats", "stats"}

// ErrorStats are the server's running totals that bear on whether it has refused a
// write for memory. None of them shows that alone.
type ErrorStats struct {
	// OOMReplies counts the errors whose first word is OOM, including those that scripts
	// made up. CountsOOM is false if the server has stopped counting errors by their
	// first word, as Redis 8 does once it has seen 128 different ones.
	OOMReplies int64
	CountsOOM  bool
	// Rejected counts the commands, in scripts too, that the server would not start, for
	// memory or for any other reason. CountsRejected is false if it does not say.
	Rejected       int64
	CountsRejected bool
	// Received and Sent are the bytes of all requests and of all replies.
	Received, Sent int64
}

func parseErrorStats(text string) *ErrorStats {
	var stats ErrorStats
	listed, disabled := false, false
	for line := range strings.SplitSeq(text, "\r\n") {
		name, value, _ := strings.Cut(line, ":")
		switch {
		case name == "# Errorstats":
			listed = true
		case name == "errorstat_ERRORSTATS_DISABLED":
			disabled = true
		case name == "errorstat_OOM":
			stats.OOMReplies, _ = statField(value, "count=")
		case name == "total_net_input_bytes":
			stats.Received = number(value)
		case name == "total_net_output_bytes":
			stats.Sent = number(value)
		case strings.HasPrefix(name, "cmdstat_"):
			rejected, ok := statField(value, "rejected_calls=")
			stats.Rejected += rejected
			stats.CountsRejected = stats.CountsRejected || ok
		}
	}
	stats.CountsOOM = stats.OOMReplies > 0 || listed
	if disabled {
		stats.CountsOOM = false
	}
	return &stats
}

// statField reads one number from a list such as "calls=3,rejected_calls=1".
func statField(list, prefix string) (n int64, ok bool) {
	_, rest, ok := strings.Cut(list, prefix)
	digits, _, _ := strings.Cut(rest, ",")
	return number(digits), ok
}
