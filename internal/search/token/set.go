package token

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Set is all the tokens that a shipper accepts.
type Set struct {
	Dir Dir
	// GivenAdmin returns the admin's secret if the configuration has it, and else "". It may be nil.
	GivenAdmin func() string
	// Shared, if it is not nil, gets the new tokens. Those in Dir still count.
	Shared Table
}

// Table keeps tokens where several shippers find them.
type Table interface {
	// Find returns the token with that hash, or nil.
	Find(ctx context.Context, sha256 string) (*Token, error)
	List(ctx context.Context) ([]Token, error)
	Add(ctx context.Context, t Token) error
	Remove(ctx context.Context, id string) error
}

func (s Set) givenAdmin() string {
	if s.GivenAdmin == nil {
		return ""
	}
	return s.GivenAdmin()
}

// Admin returns the admin's secret.
func (s Set) Admin() (string, error) {
	if secret := s.givenAdmin(); secret != "" {
		return secret, nil
	}
	return s.Dir.Admin()
}

func (s Set) adminToken() (Token, bool) {
	if secret := s.givenAdmin(); secret != "" {
		return Token{ID: AdminID, Name: adminFile, SHA256: hash(secret)}, true
	}
	return s.Dir.adminToken()
}

// List returns every token, the admin's first. With an error, it returns those that could be read.
func (s Set) List(ctx context.Context) ([]Token, error) {
	tokens, err := s.Dir.read()
	if admin, ok := s.adminToken(); ok {
		tokens = slices.Insert(tokens, 0, admin)
	}
	if s.Shared == nil {
		return tokens, err
	}
	shared, sharedErr := s.Shared.List(ctx)
	return append(tokens, shared...), errors.Join(err, sharedErr)
}

// Create adds a token and returns its secret, which is not kept.
func (s Set) Create(ctx context.Context, name, workspace string) (Token, string, error) {
	if s.Shared == nil {
		return s.Dir.Create(name, workspace)
	}
	t, secret, err := newToken(name, workspace)
	if err != nil {
		return t, "", err
	}
	return t, secret, s.Shared.Add(ctx, t)
}

// Revoke removes the token with the given id or, if only one has it, name. The admin's is replaced by a new one.
func (s Set) Revoke(ctx context.Context, which string) (Token, error) {
	if which == AdminID && s.givenAdmin() != "" {
		return Token{}, errors.New("the admin token comes from http.admin_token or SLOGTRAIL_ADMIN_TOKEN; change it there")
	}
	if s.Shared == nil || which == AdminID {
		return s.Dir.Revoke(which)
	}
	own, err := s.Dir.read()
	if err != nil {
		return Token{}, err
	}
	shared, err := s.Shared.List(ctx)
	if err != nil {
		return Token{}, err
	}
	t, err := pick(slices.Concat(own, shared), which)
	switch {
	case err != nil:
		return t, err
	case slices.Contains(own, t):
		return s.Dir.Revoke(t.ID)
	}
	return t, s.Shared.Remove(ctx, t.ID)
}

// pick returns the one token with the given id or name.
func pick(tokens []Token, which string) (Token, error) {
	meant := slices.DeleteFunc(slices.Clone(tokens), func(t Token) bool { return t.ID != which && (t.Name != which || which == "") })
	if len(meant) != 1 {
		return Token{}, fmt.Errorf(`%d tokens have that id or name; see "slogtrail token list"`, len(meant))
	}
	return meant[0], nil
}
