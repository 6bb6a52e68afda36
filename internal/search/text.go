package search

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
)

var (
	caseFolder = cases.Fold()
	// Turkish pairs I with ı and İ with i. All four count as one letter, so that no language's search fails.
	plainI = strings.NewReplacer("i\u0307", "i", "ı", "i")
)

// fold gives one form to texts that differ only in case, or in how their accents are encoded.
func fold(s string) string {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return norm.NFC.String(plainI.Replace(caseFolder.String(norm.NFD.String(s))))
		}
	}
	return strings.ToLower(s)
}

// containsFolded reports whether fold(s) has a part. For a usual event, short and in ASCII, it allocates nothing.
func containsFolded(s, part string) bool {
	var lower [2048]byte
	for i := range len(s) {
		if i == len(lower) || s[i] >= utf8.RuneSelf {
			return strings.Contains(fold(s), part)
		}
		lower[i] = text.Lower(s[i])
	}
	return bytes.Contains(lower[:len(s)], []byte(part))
}

// textChoice asks for a text as any part of the event's JSON, without its payload.
func textChoice(asked string) Choice {
	plain := fold(asked)
	quoted := event.AppendString(nil, asked)
	escaped := fold(string(quoted[1 : len(quoted)-1]))
	return Choice{test: func(r *Row) bool {
		found := containsFolded(r.Light, escaped)
		if !found && strings.Contains(r.Light, `\`) { // another producer may write ü as \u00fc
			eachScalar(gjson.Parse(r.Light), func(value string) { found = found || strings.Contains(fold(value), plain) })
		}
		return found
	}}
}
