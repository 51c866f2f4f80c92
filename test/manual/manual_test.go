// Package manual holds the docs to their size, and their links to their targets.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

const root = "../../"

func pagesMatching(t *testing.T, globs ...string) (pages []string) {
	for _, glob := range globs {
		found, err := filepath.Glob(root + glob)
		if err != nil || len(found) == 0 {
			t.Fatalf("no page matches %s: %v", glob, err)
		}
		pages = append(pages, found...)
	}
	return pages
}

func TestTheManualIsShort(t *testing.T) {
	const maxPages, maxWords = 12, 15_000
	pages := slices.DeleteFunc(pagesMatching(t, "README.md", "docs/*.md"), func(page string) bool { return filepath.Base(page) == "reference.md" })
	words := 0
	for _, page := range pages {
		words += len(strings.Fields(must.Read(t, page)))
	}
	if len(pages) > maxPages || words > maxWords {
		t.Errorf("the manual has %d pages and %d words, and may have %d and %d", len(pages), words, maxPages, maxWords)
	}
}

var (
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\w -]`)
)

func anchors(page string) (all []string) {
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return all
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, page := range pagesMatching(t, "*.md", "docs/*.md", "docs/maintainers/*.md", "charts/ebb/*.md") {
		for _, match := range link.FindAllStringSubmatch(must.Read(t, page), -1) {
			target, anchor := page, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(must.Read(t, target)), anchor) {
				t.Errorf("%s links to #%s, which %s lacks", page, anchor, target)
			}
		}
	}
}
