package policy

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
)

func randomText(random *rand.Rand, alphabet string, maxLen int) string {
	text := make([]byte, random.IntN(maxLen+1))
	for i := range text {
		text[i] = alphabet[random.IntN(len(alphabet))]
	}
	return string(text)
}

func TestGlobMatchesWhatKEYSLists(t *testing.T) {
	const plain = "abcA-^]\\[*\x00\n\x7f\x80\xff"
	server, random := testredis.Start(t), rand.New(rand.NewPCG(1, 2))
	names := []string{"", "hello", "hallo", "hllo", "heeeello", "h*llo", "é"}
	for _, c := range []byte(plain) {
		names = append(names, string([]byte{c}))
	}
	for range 200 {
		names = append(names, randomText(random, plain, 3), randomText(random, "ab", 6))
	}
	slices.Sort(names)
	names = slices.Compact(names)
	for _, name := range names {
		server.Do("SET", name, "")
	}

	patterns := []string{
		"", "*", "**", "?", "??", "h?llo", "h*llo", "h[ae]llo", "h[^e]llo", "h[a-b]llo", `h\*llo`, `\`, `a\`,
		"[", "[^", "[]", "[^]", "[]a]", "[a-]", "[a-", "[c-a]", `[\]]`, `[\`, `[a-\]`, "[a-\xff]", "[!a]", "*\x00", "*\x00a",
	}
	for range 700 {
		patterns = append(patterns,
			randomText(random, plain+"**??[[]]--", 6), randomText(random, "ab*?", 7), "["+randomText(random, plain+"--", 5))
	}
	for _, pattern := range patterns {
		want, err := server.Client.Keys(t.Context(), pattern).Result()
		if err != nil {
			t.Fatal(err)
		}
		slices.Sort(want)
		glob := NewGlob(pattern)
		got := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !glob.Match([]byte(name)) })
		if !slices.Equal(got, want) {
			t.Fatalf("%q matches %q, and KEYS lists %q", pattern, got, want)
		}
	}
}

// A matcher that backtracks into every star would never finish this.
func TestManyStarsDoNotBlowUp(t *testing.T) {
	glob, name := NewGlob(strings.Repeat("a*", 200)+"b*"), bytes.Repeat([]byte("a"), 100_000)
	equal(t, "without the b", glob.Match(name), false)
	equal(t, "with the b", glob.Match(append(name, 'b')), true)
}
