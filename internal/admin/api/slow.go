package api

// Latency is how long commands have lately taken, as their clients saw it.
type Latency struct {
	P50Seconds float64 `json:"p50_seconds"`
	P99Seconds float64 `json:"p99_seconds"`
}
