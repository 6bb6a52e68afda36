package token

import (
	"bytes"
	"os"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestTokensAreParsedOnlyWhenTheyChange(t *testing.T) {
	dir := Dir(t.TempDir())
	path, finder := dir.path(listFile), NewFinder(Set{Dir: dir})
	create := func(name string) string {
		_, secret, err := dir.Create(name, "red")
		Check(t, err)
		return secret
	}
	nameOf := func(secret string) string {
		if found := Must(finder.Find(t.Context(), secret)); found != nil {
			return found.Name
		}
		return "nobody"
	}
	Equal(t, "without files", nameOf("x"), "nobody")
	first := create("one")
	Equal(t, "a new token", nameOf(first), "one")

	// Within one tick of the file system's clock, so that nothing but the content tells.
	written := Must(os.Stat(path)).ModTime()
	Check(t, os.WriteFile(path, bytes.Replace(Must(os.ReadFile(path)), []byte(`"one"`), []byte(`"two"`), 1), 0o600))
	Check(t, os.Chtimes(path, written, written))
	Equal(t, "after an edit in place", nameOf(first), "two")

	for range 100 {
		create("another")
	}
	for _, age := range []time.Duration{0, time.Hour} {
		Check(t, os.Chtimes(path, time.Now(), time.Now().Add(-age)))
		if allocations := testing.AllocsPerRun(5, func() { nameOf("wrong") }); allocations > 50 {
			t.Errorf("with a file of age %s, a request allocates %.0f times", age, allocations)
		}
	}
	Must(dir.Revoke("two"))
	Equal(t, "a revoked token", nameOf(first), "nobody")

	Check(t, dir.EnsureAdmin())
	Check(t, os.WriteFile(path, []byte("{"), 0o600))
	_, err := finder.Find(t.Context(), first)
	Fails(t, err, listFile)
	Equal(t, "no token, beside a damaged file", nameOf(""), "nobody")
	Equal(t, "the admin, beside it", nameOf(Must(dir.Admin())), adminFile)
}
