package redact_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/redact"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// In each shape, X stands for the secret. The keys are put together here so that scanners do not take them for real.
var secretShapes = map[string]string{
	"Bearer X":                    "abc123def456",
	"sent bearer X, twice":        "Zm9v.YmFy-_x",
	"Basic X":                     "dXNlcjpwYXNz",
	"Authorization: X":            "Token abcdefgh",
	"Cookie: X":                   "a=1; sid=2",
	"got X from the client":       "eyJhbGciOiJub25lIn0.eyJzdWIiOiIxIn0.c2ln",
	"postgres://app:X@db/main":    "p@ss:w0rd",
	"https://:X@host":             "hunter2",
	"{User:bob Password:X Age:3}": "hunter",
	"map[a:1 token:X b:2]":        "a8f3",
	"map[Cookie:X Host:[h]]":      "[sid=1 b=2]",
	`{"password":X,"n":1}`:        `["hunter2","x"]`,
	"password=\tX":                "x",
	"postgres://u:X@db/x":         "ab/cd9x",
	"root:X@tcp(db:3306)/x":       "hunter2",
	"password=X":                  "x",
	"DB_PASSWORD = X next":        "hunter2",
	"password: X":                 "hunter",
	"/cb?access_token=X&state=1":  "abc",
	`{"clientSecret":"X","n":1}`:  `two \" words`,
	`body={\"api_key\":\"X\"}`:    "abc",
	"x-api-key: X":                "0123456789",
	"before X after":              "-----BEGIN RSA PRIVATE KEY-----\nMIIE\n-----END RSA PRIVATE KEY-----",
	"cut off X":                   "-----BEGIN PRIVATE KEY-----\nMIIE",
	"aws X.":                      "AKIA" + "ABCDEFGH12345678",
	"(X)":                         "ghp_" + strings.Repeat("a1", 18),
	"key X":                       "sk-proj-" + strings.Repeat("Ab3", 10),
	"stripe X":                    "sk_live_" + strings.Repeat("z9", 12),
	"X is for slack":              "xoxb-" + "1234567890123-" + strings.Repeat("q", 24),
	"google X":                    "AIza" + strings.Repeat("Sy", 17),
	"ours X":                      "slt_" + strings.Repeat("A2", 13),
}

func TestRedactsSecretShapes(t *testing.T) {
	for shape, secret := range secretShapes {
		at := strings.LastIndex(shape, "X")
		got := redact.Text(shape[:at] + secret + shape[at+1:])
		want := shape[:at] + redact.Mark + shape[at+1:]
		Equal(t, shape, got, want)
		Equal(t, "redacted twice", redact.Text(got), got)
	}
}

func TestLeavesOrdinaryTextAlone(t *testing.T) {
	for _, text := range []string{
		"bearer token missing", "Bearer authentication failed", "basic plan upgraded", "invalid token: expired", "token:read",
		"arn:aws:secretsmanager:eu-west-1:1:secret:prod-db1", "https://host:8443/a@b", "ssh://git@host/repo", "tokenId=t-1", "password=",
		"task-0123456789abcdef", "sk-north-region-2", "ASIA pacific team meeting", "-----BEGIN CERTIFICATE-----", "authorization: denied",
		"sha256:0123456789ab", "01ARZ3NDEKTSV4RRFFQ69G5FAV", "he said heyJoe.", `{"scopes":["token:read"]}`, "[token:read token:write]", "tokens: []", "http://[::1]/a@b",
	} {
		Equal(t, "text", redact.Text(text), text)
	}
}

// The encoder copies plain text without a closer look, so the quick check must never pass what that look would change.
func TestPlainTextNeedsNeitherRedactingNorEscaping(t *testing.T) {
	for shape, secret := range secretShapes {
		Equal(t, shape, redact.IsPlain(strings.Replace(shape, "X", secret, 1)), false)
	}
	for _, text := range []string{"", "ws-7", "key issued", "01ARZ3NDEKTSV4RRFFQ69G5FAV"} {
		Equal(t, text, redact.IsPlain(text), true)
	}
	parts := rapid.SampledFrom([]string{"sk-", "eyJ", "AKIA", "Bearer", "pwd", "a", "Q7Z9", "0123456789", ".", " ", "=", ":", "_", `"`, "é", "\x7f"})
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(parts, 0, 8).Draw(t, "parts"), "")
		if redact.IsPlain(text) && string(event.AppendString(nil, redact.Text(text))) != `"`+text+`"` {
			t.Fatalf("%q passes for plain", text)
		}
	})
}

func FuzzRedact(f *testing.F) {
	for shape, secret := range secretShapes {
		f.Add(strings.Replace(shape, "X", secret, 1))
	}
	f.Fuzz(func(t *testing.T, text string) {
		const key = "AKIA" + "Q7ZQ7ZQ7ZQ7ZQ7ZQ"
		if got := redact.Text(text + " " + key); strings.HasSuffix(got, key) {
			t.Fatalf("%q hides the key that follows it: %q", text, got)
		}
	})
}

// A quadratic scan of these would outlast the test's timeout.
func TestNearMissesAreScannedInLinearTime(t *testing.T) {
	for _, unit := range []string{"sk-", "authorization: a ", "eyJ", "a:", "x://a:b/", "token: a "} {
		text := strings.Repeat(unit, 2<<20/len(unit))
		Equal(t, unit, redact.Text(text) == text, true)
	}
}

func TestTheManualListsEverySecretWord(t *testing.T) {
	page := string(Must(os.ReadFile("../../../docs/events.md")))
	_, section, _ := strings.Cut(page, "The secret words are")
	section, _, _ = strings.Cut(section, "\n\n")
	var listed []string
	for _, m := range regexp.MustCompile("`(\\w+)`").FindAllStringSubmatch(section, -1) {
		listed = append(listed, strings.ReplaceAll(m[1], "_", ""))
	}
	Equal(t, "words", listed, redact.TrafficWords())
}
