package api

// DefaultTTL is what the setting default-ttl has done.
type DefaultTTL struct {
	// On reports that the settings name keys.
	On bool `json:"on"`
	// GivenKeys counts the keys that ebb has given a TTL.
	GivenKeys uint64 `json:"given_keys"`
	// PendingKeys counts those that should have one and were left without, as in a dry run or a pause.
	PendingKeys int64 `json:"pending_keys"`
}
