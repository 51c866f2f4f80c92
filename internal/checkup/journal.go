package checkup

import (
	"github.com/rs/zerolog"
)

// A Journal logs findings without repeating itself. A matter of settings is
// said once, unless its text changes. A passing state is said when it begins
// and when it ends. It is for one goroutine.
type Journal struct {
	log zerolog.Logger
	// said holds the text last logged for each ID.
	said    map[string]string
	passing map[string]bool
}

// NewJournal returns a Journal that has said nothing.
func NewJournal(log zerolog.Logger) *Journal {
	return &Journal{log: log, said: map[string]string{}, passing: map[string]bool{}}
}

// Record takes all the findings that hold now, and logs what is news.
func (j *Journal) Record(findings []Finding) {
	holding := map[string]bool{}
	for _, f := range findings {
		if f.Passing {
			holding[f.ID] = true
		}
		if f.Passing && j.passing[f.ID] || !f.Passing && j.said[f.ID] == f.Problem {
			continue
		}
		j.said[f.ID] = f.Problem
		level := [...]zerolog.Level{zerolog.InfoLevel, zerolog.WarnLevel, zerolog.ErrorLevel}[f.Severity]
		entry := j.log.WithLevel(level).Str("finding", f.ID)
		if f.Fix != "" {
			entry = entry.Str("fix", f.Fix)
		}
		entry.Msg(f.Problem)
	}
	for id := range j.passing {
		if !holding[id] {
			j.log.Info().Str("finding", id).Msg("no longer the case")
		}
	}
	j.passing = holding
}
