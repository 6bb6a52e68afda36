package indexdb_test

import (
	"strings"
	"testing"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/internal/search/token"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestInteropShippersShareTheirTokens(t *testing.T) {
	server := NewPostgres(t).Start()
	setOf := func(url string) token.Set {
		shared := Must(indexdb.OpenTokens(url))
		t.Cleanup(func() { _ = shared.Close() })
		return token.Set{Dir: token.Dir(t.TempDir()), Shared: shared}
	}
	whose := func(set token.Set, secret string) string {
		if found := Must(token.NewFinder(set).Find(t.Context(), secret)); found != nil {
			return found.Name + " " + found.Workspace
		}
		return "nobody"
	}
	url := server.URL("postgres")
	one, other := setOf(url), setOf(url)
	_, old, err := one.Dir.Create("old", "red")
	Check(t, err)
	Equal(t, "before there is a table", []string{whose(one, old), whose(other, old)}, []string{"old red", "nobody"})

	server.Exec("postgres", "CREATE ROLE plain LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
	_, _, err = setOf(strings.Replace(url, "test@", "plain@", 1)).Create(t.Context(), "", "")
	Fails(t, err, "the first token creates the table", "permission denied")

	made, secret, err := one.Create(t.Context(), "it's größer", "blue")
	Check(t, err)
	Equal(t, "on the other shipper", whose(other, secret), "it's größer blue")
	Equal(t, "its list", Must(other.List(t.Context())), []token.Token{made})

	twin, _, err := other.Create(t.Context(), "old", "")
	Check(t, err)
	_, err = one.Revoke(t.Context(), "old")
	Fails(t, err, "2 tokens have that id or name")
	for _, which := range []string{twin.ID, "old", made.Name} {
		Must(one.Revoke(t.Context(), which))
	}
	Equal(t, "once revoked", []string{whose(one, old), whose(other, secret)}, []string{"nobody", "nobody"})
}
