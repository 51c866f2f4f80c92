package checkup

import (
	"cmp"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/printable"
)

// A Log logs findings without repeating itself. A lasting one is logged once,
// unless its fix changes, since its problem may quote figures that move. A passing one is logged when it begins and when it
// ends. It is for one goroutine.
type Log struct {
	log zerolog.Logger
	// logged holds the fix last logged for each lasting finding.
	logged  map[findingKey]string
	passing map[findingKey]bool
}

type findingKey struct{ id, subject string }

// NewLog returns a Log that has logged nothing.
func NewLog(log zerolog.Logger) *Log {
	return &Log{log: log, logged: map[findingKey]string{}}
}

// Record takes all the findings that hold now, and logs those that have begun, changed or ended.
func (l *Log) Record(findings []Finding) {
	passing := map[findingKey]bool{}
	for _, f := range findings {
		key := findingKey{f.ID, f.subject}
		known := l.passing[key]
		if f.Passing {
			passing[key] = true
		} else {
			fix := cmp.Or(f.Fix, f.Problem)
			known, l.logged[key] = l.logged[key] == fix, fix
		}
		if !known {
			l.write(f)
		}
	}
	for key := range l.passing {
		if !passing[key] {
			l.log.Info().Str("finding", key.id).Msg("no longer the case")
		}
	}
	l.passing = passing
}

func (l *Log) write(f Finding) {
	level := [...]zerolog.Level{zerolog.InfoLevel, zerolog.WarnLevel, zerolog.ErrorLevel}[f.Severity]
	entry := l.log.WithLevel(level).Str("finding", f.ID)
	if f.Fix != "" {
		entry = entry.Str("fix", printable.Inert(f.Fix))
	}
	entry.Msg(printable.Inert(f.Problem))
}
