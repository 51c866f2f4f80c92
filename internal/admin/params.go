package admin

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/printable"
)

// maxQuoted bounds how much of a bad value an error repeats.
const maxQuoted = 40

// params reads a request's query. A parameter that is absent takes its default;
// one that is present must be right. The first fault is kept for ok to report.
type params struct {
	values url.Values
	known  []string
	err    error
}

func paramsOf(r *http.Request) *params {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		err = fmt.Errorf("the query is malformed: %w", err)
	}
	return &params{values: values, err: err}
}

// ok reports whether all parameters were right and known, and answers if not.
func (p *params) ok(w http.ResponseWriter) bool {
	for _, name := range slices.Sorted(maps.Keys(p.values)) {
		if !slices.Contains(p.known, name) {
			takes := "none"
			if len(p.known) > 0 {
				takes = strings.Join(p.known, ", ")
			}
			fail(w, http.StatusBadRequest, fmt.Sprintf("unknown parameter %s; this route takes %s", quote(name), takes))
			return false
		}
	}
	if p.err != nil {
		fail(w, http.StatusBadRequest, p.err.Error())
	}
	return p.err == nil
}

func (p *params) reject(err error) {
	if p.err == nil {
		p.err = err
	}
}

func quote(text string) string {
	if len(text) > maxQuoted {
		text = text[:maxQuoted] + "..."
	}
	return `"` + printable.Escape(text) + `"`
}

// read parses one parameter. The error of parse says what the value must be.
func read[T any](p *params, name string, fallback T, parse func(string) (T, error)) T {
	p.known = append(p.known, name)
	given := p.values[name]
	if len(given) == 0 {
		return fallback
	}
	if len(given) > 1 {
		p.reject(fmt.Errorf("%s is given more than once", name))
	}
	value, err := parse(given[0])
	if err != nil {
		p.reject(fmt.Errorf("%s %w, not %s", name, err, quote(given[0])))
	}
	return value
}

func (p *params) integer(name string, fallback, least, most int) int {
	return read(p, name, fallback, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("must be a whole number from %d to %d", least, most)
		}
		return n, nil
	})
}

func (p *params) database(fallback int) int {
	return p.integer("db", fallback, 0, api.MaxDatabase)
}

func (p *params) duration(name string, fallback, least, most time.Duration) time.Duration {
	return read(p, name, fallback, func(text string) (time.Duration, error) {
		return api.ParseDuration(text, least, most)
	})
}

func (p *params) ratio(name string, fallback float64) float64 {
	return read(p, name, fallback, func(text string) (float64, error) {
		if ratio, err := strconv.ParseFloat(text, 64); err == nil && ratio > 0 && ratio <= 1 {
			return ratio, nil
		}
		return 0, errors.New("must be a number above 0 and at most 1, such as 0.95")
	})
}

// keyName reads name or name_base64. Only the second can name the empty key, so
// that a form left blank is an error.
func (p *params) keyName() []byte {
	plain := read(p, "name", nil, func(text string) ([]byte, error) {
		if text == "" {
			return nil, errors.New("must be a key's name (the empty key is name_base64=)")
		}
		return []byte(text), nil
	})
	exact := read(p, "name_base64", nil, fromBase64("key_base64"))
	switch hasPlain, hasExact := p.values.Has("name"), p.values.Has("name_base64"); {
	case hasPlain && hasExact:
		p.reject(errors.New("give name or name_base64, not both"))
	case !hasPlain && !hasExact:
		p.reject(errors.New("name is missing: ask for /key?name=NAME"))
	}
	return append(plain, exact...)
}

// under reads under or under_base64. Neither, or an empty one, stands for all keys.
func (p *params) under() string {
	plain := read(p, "under", "", func(text string) (string, error) { return text, nil })
	exact := read(p, "under_base64", nil, fromBase64("prefix_base64"))
	if p.values.Has("under") && p.values.Has("under_base64") {
		p.reject(errors.New("give under or under_base64, not both"))
	}
	return plain + string(exact)
}

// fromBase64 parses what a reply gave in a field.
func fromBase64(field string) func(string) ([]byte, error) {
	return func(text string) ([]byte, error) {
		// A plus sign that was pasted into a URL arrives as a space.
		name, err := base64.StdEncoding.DecodeString(strings.ReplaceAll(text, " ", "+"))
		if err != nil {
			return nil, errors.New("must be base64, as in " + field)
		}
		return name, nil
	}
}
