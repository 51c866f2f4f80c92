package policy

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCovers(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"a:*", "a:b*"}: true, {"*:x", "a:*:x"}: true, {"t[a-c]:*", "t[ab]:?"}: true, {"a?", `a\*`}: true, {"??", "é"}: true,
		{"a:b*", "a:*"}: false, {"a?", "a*"}: false, {"[ab]", "?"}: false, {`a\*`, "a*"}: false, {"?", "é"}: false,
	} {
		if got := NewGlob(pair[0]).Covers(NewGlob(pair[1])); got != want {
			t.Errorf("%q covers %q: %t", pair[0], pair[1], got)
		}
	}
}

func TestCoversAgreesWithMatching(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	word := func(alphabet string) string {
		text := make([]byte, 1+random.IntN(5))
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(text)
	}
	const syntax = `aab***?[]^-\`
	for range 5000 {
		wide, narrow := word(syntax), word(syntax)
		if !NewGlob(wide).Covers(NewGlob(narrow)) {
			continue
		}
		for range 200 {
			if name := []byte(word(syntax)); NewGlob(narrow).Match(name) && !NewGlob(wide).Match(name) {
				t.Fatalf("%q is said to cover %q, but does not match %q", wide, narrow, name)
			}
		}
	}
}

// allTexts lists every text of up to n letters of an alphabet.
func allTexts(alphabet string, n int) []string {
	all := []string{""}
	for i := 0; len(all[i]) < n; i++ {
		for _, letter := range alphabet {
			all = append(all, all[i]+string(letter))
		}
	}
	return all
}

func TestGlobsOverlapExactlyIfANameMatchesBoth(t *testing.T) {
	patterns, names := allTexts("ab*?", 3)[1:], allTexts("ab", 6)[1:]
	for _, a := range patterns {
		for _, b := range patterns {
			first, second := NewGlob(a), NewGlob(b)
			want := slices.ContainsFunc(names, func(name string) bool { return first.Match([]byte(name)) && second.Match([]byte(name)) })
			if got := NewGlob(a).Overlaps(NewGlob(b)); got != want {
				t.Fatalf("%q overlaps %q: %t, want %t", a, b, got, want)
			}
		}
	}
}

func TestSampleNameMatches(t *testing.T) {
	for _, pattern := range []string{"*", "a:*:?", `\*[a-c][^\xff]`, "é**", "[\x00]"} {
		if glob := NewGlob(pattern); !glob.Match(glob.SampleName()) {
			t.Errorf("%q does not match its sample %q", pattern, glob.SampleName())
		}
	}
}
