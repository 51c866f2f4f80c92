package waste

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/policy"
)

const (
	// surveyKeys is about how many keys a survey samples at most, into surveyNodes.
	surveyKeys, surveyNodes = 100_000, 2048
	maxExampleBytes         = 256
	// A candidate has leastKeys, leastBytes, and one part in leastShare of all memory.
	leastKeys, leastBytes, leastShare = 16, 32 << 10, 1000
	// More than fewSiblings that are alike become one candidate. So do those that leave
	// one part in restShare of their parent over.
	fewSiblings, restShare = 8, 5
	// A group is alive if one key in aliveShare was read late.
	aliveShare = 50
	// A group with fewer than leastKeysToCompare says nothing of how it is used.
	leastKeysToCompare = 8
)

// A proposal is a group of keys that looks dead.
type proposal struct {
	// wideGlob and narrowGlob are as prefix.Node's Glob gives them.
	wideGlob, narrowGlob string
	example              []byte
	bytes                int64
}

// A groupSample is what the sample shows of a group of keys.
type groupSample struct {
	example               []byte
	read, lasting, vetoes int64
	// late counts the keys that were read more than half of the watch after their write.
	late int64
}

type group = prefix.Node[groupSample]

// A survey groups a sample of the keys.
type survey struct {
	tree prefix.Tree[groupSample]
	// every is how many keys each stands for, and lateSpan half of the time watched.
	every    int64
	lateSpan time.Duration
}

func newSurvey(keys int64, watched time.Duration) *survey {
	return &survey{tree: prefix.Tree[groupSample]{Limit: surveyNodes, MergeIDs: true}, every: 1 + keys/surveyKeys, lateSpan: watched / 2}
}

func (s *survey) add(k *key) {
	var example []byte
	for _, node := range s.tree.Add(k.Key, k.Size) {
		l := &node.Stats
		if l.example == nil && example == nil {
			example = slices.Clone(k.Key[:min(len(k.Key), maxExampleBytes)])
		}
		if l.example == nil {
			l.example = example
		}
		if k.Deadline == 0 {
			l.lasting++
		}
		if k.mayBeState() || k.isKept() {
			l.vetoes++
		}
		if k.Use == keyspace.WasRead {
			l.read++
		}
		if k.Use == keyspace.WasRead && k.span() > s.lateSpan {
			l.late++
		}
	}
}

func looksDead(g *group) bool { return g.Stats.vetoes == 0 && g.Stats.late*aliveShare <= g.Keys }

// alike reports that nothing shows another group to be used differently.
func alike(g, other *group) bool {
	differs := func(count, otherCount int64) bool {
		return math.Abs(float64(count)/float64(g.Keys)-float64(otherCount)/float64(other.Keys)) > 1.0/3
	}
	if other.Keys < leastKeysToCompare {
		return other.Stats.vetoes == 0
	}
	return looksDead(other) && !differs(g.Stats.read, other.Stats.read) && !differs(g.Stats.lasting, other.Stats.lasting)
}

// proposals returns the groups that look dead, largest first.
func (s *survey) proposals() (proposals []proposal) {
	for _, g := range s.deadBeneath(s.tree.Root()) {
		proposals = append(proposals, proposal{wideGlob: g.Glob(false), narrowGlob: g.Glob(true), example: g.Stats.example, bytes: g.Bytes * s.every})
	}
	slices.SortFunc(proposals, func(a, b proposal) int {
		return cmp.Or(cmp.Compare(b.bytes, a.bytes), cmp.Compare(a.narrowGlob, b.narrowGlob))
	})
	return proposals
}

// deadBeneath prefers the deepest groups, whose globs are the narrowest.
func (s *survey) deadBeneath(g *group) (dead []*group) {
	if g.Keys < leastKeys || g.Bytes*s.every < leastBytes || g.Bytes*leastShare < s.tree.Root().Bytes {
		return nil
	}
	rest := g.Bytes
	for _, child := range g.Prefixes() {
		for _, found := range s.deadBeneath(child) {
			dead, rest = append(dead, found), rest-found.Bytes
		}
	}
	wanted := len(dead) > fewSiblings || rest*restShare > g.Bytes
	if wanted && looksDead(g) && isAdvisable(g.Glob(false)) && s.coversOnlyItsLike(g) {
		return []*group{g}
	}
	return dead
}

func (s *survey) coversOnlyItsLike(g *group) bool {
	above := map[*group]bool{}
	for parent := g.Parent(); parent != nil; parent = parent.Parent() {
		above[parent] = true
	}
	glob := policy.NewGlob(g.Glob(true))
	for other := range s.tree.Root().All() {
		if !above[other] && !alike(g, other) && glob.Match(other.Stats.example) {
			return false
		}
	}
	return true
}

var (
	globWord = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{Lu}+|\p{Lo}+`)
	// A key with such a word does its work by being there, though it may never be read.
	guardWord = regexp.MustCompile(`^(sess|sessions?|sid|auth|oauth|login|tokens?|jwt|jti|csrf|otp|refresh|carts?|baskets?|` +
		`(red)?locks?|mutex|leases?|idem.*|dedupe?|deduplication|nonces?|once|seen|processed|revoked|(black|block|deny)list(ed)?|bans?|banned|` +
		`queues?|queued|pending|outbox|inbox|delayed|scheduled?|retry)$`)
	// A job may wait for a worker, unless it is what one has left behind.
	jobWord, outcomeWord = regexp.MustCompile(`^(jobs?|tasks?)$`), regexp.MustCompile(`^(results?|meta|logs?|output|done)$`)
)

// isAdvisable reports a glob that has a word, and none that suggests state.
func isAdvisable(glob string) bool {
	words := globWord.FindAllString(glob, -1)
	has := func(word *regexp.Regexp) bool {
		return slices.ContainsFunc(words, func(text string) bool { return word.MatchString(strings.ToLower(text)) })
	}
	waits := has(jobWord) && !has(outcomeWord)
	return len(words) > 0 && !has(guardWord) && !waits
}
