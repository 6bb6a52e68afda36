package mapping

import (
	"cmp"
	"strings"
)

// class is what an action means to a SIEM. Its rules fire on that, so a
// wrong class is a false alarm. Whatever is unsure gets the verb other.
type class struct {
	family family
	verb   verb
}

// family is what kind of thing an action concerns.
type family int

const (
	entity family = iota
	authentication
	account    // a user or principal
	credential // a key or token of one
	api
)

// verb is what was done to it.
type verb int

const (
	other verb = iota
	create
	read
	update
	remove
	enable
	disable

	// Only for authentication.
	logon
	logoff
	switchAccount

	// Only for an account.
	lock
	unlock
	changePassword
	resetPassword
	enableMFA
	disableMFA
	grantRole
	revokeRole
	grantPrivilege
	revokePrivilege
)

// name is an action's name taken apart: org.member.role_revoke has the
// owner org, the resource member, and the words role and revoke.
type name struct {
	owner, resource string
	words           []string
}

func parseName(action string) name {
	parts := strings.Split(action, ".")
	last := len(parts) - 1
	n := name{resource: parts[max(last-1, 0)], words: strings.Split(parts[last], "_")}
	if last >= 2 {
		n.owner = parts[0]
	}
	return n
}

func (n name) lastWord() string { return n.words[len(n.words)-1] }

func familyOf(resource string) family {
	switch resource {
	case "auth":
		return authentication
	case "principal", "user", "account", "member":
		return account
	case "api_key", "key", "token", "credential":
		return credential
	case "http", "rate_limit":
		return api
	}
	return entity
}

// classify goes by the words of the name, so it serves actions that we do not know.
func classify(m move) class {
	action := m.text("action")
	if c, ok := misleadingNames[action]; ok {
		return c
	}
	n := parseName(action)
	f, ownersFamily := familyOf(n.resource), familyOf(n.owner)
	if f == api || ownersFamily == api || action == "auth.api_denied" || action == "auth.csrf_rejected" {
		return class{api, methodVerbs[strings.ToUpper(m.text("http.method"))]}
	}
	if v := sessionVerbs[n.lastWord()]; v != other && (f == authentication || len(n.words) == 1) {
		return class{authentication, v}
	}
	if v := n.changeOfAccess(); v != other {
		return class{account, v}
	}
	if f == entity && ownersFamily != entity { // user.avatar.delete is about some part of a user
		return class{ownersFamily, other}
	}
	if n.owner == "" && n.resource == "session" {
		return class{authentication, other}
	}
	switch f {
	case authentication:
		return class{f, other}
	case account:
		return class{f, n.accountVerb()}
	case credential:
		return class{f, cmp.Or(n.verbIn(entityVerbs), n.verbIn(credentialVerbs))}
	default:
		if v := n.verbIn(entityVerbs); v != other && !n.mayBeAboutAHolder() {
			return class{entity, v}
		}
		return class{api, other}
	}
}

// changeOfAccess finds a change to an account's password, second factors, roles or permissions.
func (n name) changeOfAccess() verb {
	isOfAccount := func(resource string) bool { return familyOf(resource) == account || resource == "auth" }
	switch {
	case len(n.words) == 2 && isOfAccount(n.resource):
		first, second := n.words[0], n.words[1]
		return cmp.Or(accessVerbs[first][second], accessVerbs[second][first]) // mfa_remove, or remove_mfa
	case len(n.words) == 1 && (isOfAccount(n.owner) || n.owner == "" && !n.mayBeAboutAHolder()): // db.password.reset is no user's
		return accessVerbs[n.resource][n.lastWord()]
	}
	return other
}

// mayBeAboutAHolder is true of role.add and role.remove, which do not say whether they mean the role or someone's having it.
func (n name) mayBeAboutAHolder() bool {
	return n.resource == "role" && (n.lastWord() == "add" || n.lastWord() == "remove")
}

func (n name) accountVerb() verb {
	v := n.verbIn(accountVerbs)
	// To join or leave a team, as in member.add and team.user.remove, makes and deletes no account.
	isMembership := n.resource == "member" || n.owner != ""
	if isMembership && (v == create || v == remove) {
		return other
	}
	return v
}

// verbIn returns what was done to the resource as a whole. With more words, as in invoice.line_delete, the verb is
// about a part of it. To read or change a part is to read or change the whole, but to add or delete one is not.
func (n name) verbIn(verbs map[string]verb) verb {
	v := verbs[n.lastWord()]
	if len(n.words) > 1 && v != read && v != update {
		return other
	}
	return v
}
