package admin

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"net/http"
	"strings"
	"sync"
)

//go:embed dashboard
var dashboardFiles embed.FS

// scripts are joined in this order into one module, so they share its names.
var scripts = []string{
	"format.js", "table.js", "polling.js", "groups.js", "charts.js", "notices.js", "status.js", "cards.js", "spill.js",
	"panels.js", "slow.js", "waste.js", "prefixes.js", "lookup.js", "token.js", "main.js",
}

// embedded joins some of the dashboard's files. A browser reads CRLF as LF
// before it takes a hash.
func embedded(names ...string) string {
	var text strings.Builder
	for _, name := range names {
		file, err := dashboardFiles.ReadFile("dashboard/" + name)
		if err != nil {
			panic(err)
		}
		text.Write(file)
	}
	return strings.ReplaceAll(text.String(), "\r\n", "\n")
}

// dashboard is the page in one piece, since a browser could not send the token
// for a second file, and the policy under which nothing else may load or run.
var dashboard = sync.OnceValues(func() (page []byte, policy string) {
	style, script := embedded("style.css"), embedded(scripts...)
	html := strings.NewReplacer(
		"<style></style>", "<style>"+style+"</style>",
		`<script type="module"></script>`, `<script type="module">`+script+"</script>",
	).Replace(embedded("page.html"))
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
