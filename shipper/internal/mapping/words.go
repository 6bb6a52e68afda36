package mapping

import "strings"

// misleadingNames are ready actions that their words would put in the wrong class, or in none.
var misleadingNames = map[string]class{
	"auth.reject":        {authentication, logon},
	"auth.bootstrap_use": {authentication, logon},
	"auth.device.token":  {authentication, logon},
	"session.revoke":     {authentication, logoff},

	"impersonation.start": {authentication, switchAccount},
	"impersonation.end":   {authentication, logoff},

	"password.reset_request": {account, other},

	"invitation.create": {credential, create},
	"invitation.accept": {credential, update},
	"invitation.revoke": {credential, remove},

	"workspace.seed": {entity, update},
	"audit.prune":    {entity, remove},
	"audit.read":     {api, read},
	"data.export":    {api, read},
	"data.read":      {api, read},
}

var entityVerbs = byWord(map[verb]string{
	create:  "create add issue register upload import new post",
	read:    "read get list view search export download access query watch head",
	update:  "update edit change set modify rename move toggle rotate reset assign put patch",
	remove:  "delete remove destroy drop",
	enable:  "enable",
	disable: "disable",
})

// credentialVerbs come on top of those. To revoke anything else, as in access.revoke, need not delete it.
var credentialVerbs = byWord(map[verb]string{remove: "revoke"})

// accountVerbs has fewer words, since rules watch accounts most closely: user.revoke need not delete anybody.
var accountVerbs = byWord(map[verb]string{
	create:  "create add register",
	update:  "update edit change set modify rename patch",
	remove:  "delete remove destroy",
	enable:  "enable",
	disable: "disable",
	lock:    "lock",
	unlock:  "unlock",
})

var sessionVerbs = byWord(map[verb]string{logon: "login logon signin", logoff: "logout logoff signout"})

var methodVerbs = byWord(map[verb]string{create: "POST", read: "GET HEAD", update: "PUT PATCH", remove: "DELETE"})

// accessVerbs has the verbs for each part of an account that decides what it can get into.
var accessVerbs = func() map[string]map[string]verb {
	password := byWord(map[verb]string{changePassword: "change update", resetPassword: "reset"})
	mfa := byWord(map[verb]string{enableMFA: "enable add enroll", disableMFA: "disable remove delete unenroll"})
	role := byWord(map[verb]string{grantRole: "grant assign add", revokeRole: "revoke unassign remove"})
	privilege := byWord(map[verb]string{grantPrivilege: "grant", revokePrivilege: "revoke"})
	return map[string]map[string]verb{
		"password": password, "mfa": mfa, "2fa": mfa, "totp": mfa, "role": role, "permission": privilege, "privilege": privilege,
	}
}()

func byWord(lists map[verb]string) map[string]verb {
	verbs := map[string]verb{}
	for v, words := range lists {
		for word := range strings.FieldsSeq(words) {
			verbs[word] = v
		}
	}
	return verbs
}
