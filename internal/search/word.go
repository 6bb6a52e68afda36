package search

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// A word is a run of letters and digits. Scripts that put no spaces between words give no such
// runs, so there each character is a word. An id such as k-7 or ann@example.com is several words
// with punctuation between them, and it is found wherever it stands with no letter or digit against it.

// maxWordBytes is how much of a word its term keeps.
const maxWordBytes = 96

var unspacedScripts = []*unicode.RangeTable{unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar}

type runeClass int

const (
	punctuation runeClass = iota
	inWord
	wordAlone
)

// classAt returns the class and the length of the character that starts at s[i].
func classAt(s string, i int) (runeClass, int) {
	if c := s[i]; c < utf8.RuneSelf {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' { // s is folded
			return inWord, 1
		}
		return punctuation, 1
	}
	r, size := utf8.DecodeRuneInString(s[i:])
	switch {
	case !unicode.In(r, unicode.Letter, unicode.Number, unicode.Mark):
		return punctuation, size
	case unicode.In(r, unspacedScripts...):
		return wordAlone, size
	}
	return inWord, size
}

// nextWord returns the bounds of the first word at or after from. They are equal if there is none.
func nextWord(s string, from int) (start, end int) {
	start, end = from, from
	for end < len(s) {
		class, size := classAt(s, end)
		switch {
		case class == inWord:
			end += size
		case end > start:
			return start, end
		case class == wordAlone:
			return start, end + size
		default:
			start += size
			end = start
		}
	}
	return start, end
}

// eachWord visits the word terms of a folded text: each word, and each two neighbours with what
// joins them, unless that has a space. Many events have the words k and 7, and few the pair k-7.
func eachWord(folded string, visit func(string)) {
	previousStart, previousEnd := 0, 0
	for start, end := nextWord(folded, 0); end > start; start, end = nextWord(folded, end) {
		visit(cutWord(folded[start:end]))
		if previousEnd > 0 && !strings.ContainsFunc(folded[previousEnd:start], unicode.IsSpace) {
			visit(cutWord(folded[previousStart:end]))
		}
		previousStart, previousEnd = start, end
	}
}

func cutWord(s string) string { return s[:min(len(s), maxWordBytes)] }

// hasWords reports whether words are looked for under a key of the event. Apart from the payload,
// those that are left out are the same in every event, or have digits that would be taken for ids.
func hasWords(key string) bool {
	switch key {
	case "payload", "time", "audit", "v", "seq":
		return false
	}
	return true
}

// eachText visits the values in which words are looked for.
func (r *Row) eachText(visit func(string)) {
	gjson.Parse(r.Light).ForEach(func(key, v gjson.Result) bool {
		if hasWords(key.Str) {
			eachScalar(v, visit)
		}
		return true
	})
}

func eachScalar(v gjson.Result, visit func(string)) {
	if v.Type != gjson.JSON {
		eachSpelling(v, visit)
		return
	}
	v.ForEach(func(_, member gjson.Result) bool {
		eachScalar(member, visit)
		return true
	})
}

// wordChoice asks for each of the words and ids in a text, which spaces separate.
func wordChoice(asked string) Choice {
	const maxLookups = 16 // more would cost more than they rule out
	c := Choice{Exact: true}
	var ids []string
	for field := range strings.FieldsSeq(fold(asked)) {
		id, terms := termsOfID(field)
		if id == "" { // such as a dash between two words
			continue
		}
		ids = append(ids, id)
		c.Exact = c.Exact && len(terms) == 1 && len(id) < maxWordBytes
		for _, term := range terms {
			c.Lookups = append(c.Lookups, exactly(word, term))
		}
	}
	if ids == nil { // nothing but punctuation, which is in no word
		return textChoice(strings.TrimSpace(asked))
	}
	if len(c.Lookups) > maxLookups {
		c.Lookups = c.Lookups[:maxLookups]
		c.Exact = false
	}
	c.test = func(r *Row) bool { return r.hasIDs(ids) }
	return c
}

// termsOfID takes the punctuation off both ends of a field, and returns the fewest terms that cover the rest.
func termsOfID(field string) (id string, terms []string) {
	first, last := nextWord(field, 0)
	previous := first
	for start, end := nextWord(field, last); end > start; start, end = nextWord(field, end) {
		terms = append(terms, cutWord(field[previous:end]))
		previous, last = start, end
	}
	if terms == nil {
		terms = []string{cutWord(field[first:last])}
	}
	return field[first:last], terms
}

func (r *Row) hasIDs(ids []string) bool {
	missing := slices.Clone(ids)
	r.eachText(func(value string) {
		if len(missing) > 0 {
			folded := fold(value)
			missing = slices.DeleteFunc(missing, func(id string) bool { return hasID(folded, id) })
		}
	})
	return len(missing) == 0
}

// hasID reports whether id is in the text, from the start of a word to the end of one.
func hasID(folded, id string) bool {
	for from := 0; ; from++ {
		at := strings.Index(folded[from:], id)
		if at < 0 {
			return false
		}
		from += at
		if !splitsWord(folded, from) && !splitsWord(folded, from+len(id)) {
			return true
		}
	}
}

// splitsWord reports whether the characters on both sides of a place belong to one word.
func splitsWord(s string, at int) bool {
	if at == 0 || at == len(s) {
		return false
	}
	_, size := utf8.DecodeLastRuneInString(s[:at])
	before, _ := classAt(s, at-size)
	after, _ := classAt(s, at)
	return before == inWord && after == inWord
}
