package admin

import (
	"os"

	"github.com/slogtrail/slogtrail/internal/search/token"
)

// WithTokens gives f the tokens that the configuration's shipper accepts.
func (a *Admin) WithTokens(f func(token.Set) error) error {
	c := a.Config
	tokens := c.OwnTokens()
	shared, err := c.OpenSharedTokens()
	if err != nil {
		return err
	}
	if shared != nil {
		defer shared.Close()
		tokens.Shared = shared
	} else if _, err := os.Stat(string(c.Data)); err != nil {
		return Usagef(`there is no data directory at %s; start "slogtrail run" once, or give --data`, c.Data)
	}
	return f(tokens)
}
