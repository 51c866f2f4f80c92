package admin

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"net/http"
	"strings"
	"sync"
)

var (
	//go:embed dashboard/page.html
	pageHTML string
	//go:embed dashboard/style.css
	pageStyle string
	//go:embed dashboard/format.js
	formatScript string
	//go:embed dashboard/panels.js
	panelsScript string
	//go:embed dashboard/main.js
	mainScript string
)

// dashboard is the page in one piece, since a browser could not send the token
// for a second file, and the policy under which nothing else may load or run.
var dashboard = sync.OnceValues(func() (page []byte, policy string) {
	// A browser reads CRLF as LF before it takes a hash.
	unix := strings.NewReplacer("\r\n", "\n")
	style, script := unix.Replace(pageStyle), unix.Replace(formatScript+panelsScript+mainScript)
	html := strings.NewReplacer(
		"<style></style>", "<style>"+style+"</style>",
		`<script type="module"></script>`, `<script type="module">`+script+"</script>",
	).Replace(pageHTML)
	return []byte(html), "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; " +
		"frame-ancestors 'none'; style-src " + hashSource(style) + "; script-src " + hashSource(script)
})

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func getDashboard(w http.ResponseWriter, _ *http.Request) { sendDashboard(w, http.StatusOK) }

func sendDashboard(w http.ResponseWriter, code int) {
	page, policy := dashboard()
	w.Header().Set("Content-Security-Policy", policy)
	send(w, code, "text/html; charset=utf-8", page)
}
