package api

// A WasteKind is why memory is wasted.
type WasteKind string

// The kinds of waste.
const (
	// NeverRead keys are written, and nobody reads them.
	NeverRead WasteKind = "never_read"
	// Growing keys have no TTL, keep growing in number, and are used only while new.
	Growing WasteKind = "growing"
	// LongTTL keys have a TTL far longer than they are ever used.
	LongTTL WasteKind = "long_ttl"
)

// A WasteSummary adds up the latest findings of /waste.
type WasteSummary struct {
	Bytes    int64 `json:"bytes"`
	Findings int   `json:"findings"`
	// Kinds has the bytes of each kind.
	Kinds map[WasteKind]int64 `json:"kinds"`
	// Early reports that some rest on under a day of watching.
	Early bool `json:"early"`
}

// SummarizeWaste adds up findings.
func SummarizeWaste(findings []WasteFinding) WasteSummary {
	summary := WasteSummary{Findings: len(findings), Kinds: map[WasteKind]int64{NeverRead: 0, Growing: 0, LongTTL: 0}}
	for _, f := range findings {
		summary.Bytes += f.Bytes
		summary.Kinds[f.Kind] += f.Bytes
		summary.Early = summary.Early || f.Early
	}
	return summary
}

// Waste is the body of /waste.
type Waste struct {
	WalkTime
	// WatchedSeconds is how long ebb has watched this Redis, and Early reports that this is under a day.
	WatchedSeconds float64 `json:"watched_seconds"`
	Early          bool    `json:"early"`
	// Bytes sums those of all findings, any beyond the limit included.
	Bytes int64 `json:"bytes"`
	// Findings has the largest first.
	Findings []WasteFinding `json:"findings"`
	// Settings joins the fixes that are listed into one line of the config file for each setting.
	Settings []string `json:"settings"`
	// Notes say what ebb could not judge, and why.
	Notes []string `json:"notes"`
}

// A WasteFinding is memory that could be given back.
type WasteFinding struct {
	// Prefix is what the keys begin with. A star stands for an id in its midst.
	Prefix string `json:"prefix"`
	// Pattern is the glob that the figures are of, and that the fix names.
	Pattern string    `json:"pattern"`
	Kind    WasteKind `json:"kind"`
	// Bytes is the memory that is dead. Keys and PrefixBytes are all that Pattern matches.
	Bytes       int64 `json:"bytes"`
	Keys        int64 `json:"keys"`
	PrefixBytes int64 `json:"prefix_bytes"`
	// Evidence says in words what ebb has seen.
	Evidence string `json:"evidence"`
	// WatchedSeconds is how long ebb has watched these keys. Early reports that this is
	// under a day, so that a reader who comes seldom may not have come yet.
	WatchedSeconds float64 `json:"watched_seconds"`
	Early          bool    `json:"early"`
	// Fix is a line for the config file, or a command. Advice says what it does, and what is better still.
	Fix    string `json:"fix"`
	Advice string `json:"advice"`
	// TTLSeconds is how long the keys need to be kept, with a margin.
	TTLSeconds float64 `json:"ttl_seconds"`
	// LostHits counts the hits that the fix would have cost since ebb began to follow the
	// pattern. HitRatioCost is their share of all reads in that time: 0.001 is a tenth of a point.
	LostHits     int64   `json:"lost_hits"`
	HitRatioCost float64 `json:"hit_ratio_cost"`
}
