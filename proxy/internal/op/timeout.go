package op

import (
	"strconv"
	"strings"
	"time"
)

// TimesOutBy reports whether a blocked pop has a timeout that ends before deadline.
func (o *Op) TimesOutBy(deadline time.Time) bool {
	word := o.Word(o.Count - 1)
	if strings.HasSuffix(o.Spec.Name, "mpop") {
		word = o.Word(1)
	} else if o.Spec.Name == "xreadgroup" {
		return false // What it reads stays pending, and so is not lost.
	}
	seconds, err := strconv.ParseFloat(string(word), 64)
	return err == nil && seconds > 0 && seconds < deadline.Sub(time.Unix(0, o.Call.Sent)).Seconds()
}
