package config

import (
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/internal/search/token"
)

// servedIndex returns the index that the API serves, or nil.
func (c *Config) servedIndex() *Index {
	for _, index := range SinksOf[*Index](c) {
		return index
	}
	return nil
}

// CouldShareTokens reports whether the API's index is one that other shippers can reach.
func (c *Config) CouldShareTokens() bool { return c.servedIndex() != nil && c.servedIndex().URL != "" }

func (c *Config) checkTokens(src *source) {
	if c.HTTP.AdminToken != "" {
		src.fail("http.admin_token", token.CheckSecret(c.HTTP.AdminToken))
	}
	if c.HTTP.Tokens == "index" && !c.CouldShareTokens() && !src.failed("sinks") {
		src.failf("http.tokens", "expected index only if the first sink of that type has the url of a PostgreSQL database")
	}
}

// OwnTokens returns the tokens that need no database.
func (c *Config) OwnTokens() token.Set {
	return token.Set{Dir: token.Dir(c.Data), GivenAdmin: func() string { return c.HTTP.AdminToken }}
}

// OpenSharedTokens returns the tokens in the index's database, or nil if they are not kept there.
func (c *Config) OpenSharedTokens() (*indexdb.Tokens, error) {
	if c.HTTP.Tokens != "index" {
		return nil, nil
	}
	return indexdb.OpenTokens(c.servedIndex().URL)
}
