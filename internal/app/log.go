package app

import (
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"example.com/ebb/internal/config"
)

// NewLogger returns the log that the settings ask for. Its level is the
// process's, so that a reload reaches every copy of it.
func NewLogger(out io.Writer, c *config.Config) zerolog.Logger {
	file, isFile := out.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd()))
	if c.LogFormat == "text" || c.LogFormat == "auto" && terminal {
		out = zerolog.ConsoleWriter{Out: out, NoColor: !terminal || os.Getenv("NO_COLOR") != "", TimeFormat: time.DateTime}
	}
	zerolog.SetGlobalLevel(c.LogLevel)
	return zerolog.New(zerolog.SyncWriter(out)).With().Timestamp().Logger()
}
