package checkup

import (
	"errors"
	"fmt"

	"example.com/ebb/internal/backend"
)

// DefaultTTL is the finding, if any, for the outcome of giving keys a TTL. An absent server
// and a denied database have findings of their own.
func DefaultTTL(err error, user string) []Finding {
	if !backend.Unavailable(err) || errors.Is(err, backend.ErrDatabaseDenied) {
		return nil
	}
	f := Finding{
		ID: idCannotGiveTTL, Severity: Failure,
		Problem: fmt.Sprintf("default-ttl has no effect, since the backend refuses %v", err),
	}
	if backend.Classify(err) == backend.Denied {
		f.Fix = fmt.Sprintf("on the backend, run %s %s", ACLLine(user), backend.RightExpire)
	}
	return []Finding{f}
}
