package mapping

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions/common"
)

// The keys are OCSF's type_uid, and ECS's category and type. Each request is a GET.
var (
	readyClasses = map[string]string{
		"300201 authentication start": "auth.login auth.reject auth.bootstrap_use auth.device.token",
		"300202 authentication end":   "auth.logout session.revoke impersonation.end",
		"300207 authentication start": "impersonation.start",
		"300299 authentication info":  "auth.bootstrap auth.device.authorize auth.recover auth.refresh",

		"300701 iam creation": "principal.create",
		"300702 iam change":   "principal.update",
		"300703 iam deletion": "principal.delete",
		"300708 iam change":   "password.change",
		"300709 iam change":   "password.reset",
		"300712 iam change":   "mfa.enable",
		"300713 iam change":   "mfa.disable",
		"300716 iam change":   "role.grant",
		"300717 iam change":   "role.revoke",
		"300799 iam info":     "password.reset_request",

		"300401 iam creation": "api_key.create invitation.create",
		"300403 iam change":   "api_key.debug_toggle api_key.rate_limit_override_change api_key.scope_change invitation.accept",
		"300404 iam deletion": "api_key.revoke invitation.revoke",

		"300401 configuration creation": "agent.create kb.create workspace.create",
		"300403 configuration change":   "config.edit workspace.seed",
		"300404 configuration deletion": "agent.delete document.delete kb.delete workspace.delete audit.prune",

		"600302 api access": "http.request rate_limit.deny auth.api_denied auth.csrf_rejected data.read data.export audit.read",
		"600399 api info": "job.claim mcp.invoke tool.invoke server.start_no_auth " +
			"audit.checkpoint audit.gap audit.integrity audit.unclassified",
	}
	otherClasses = map[string]string{
		"300201 authentication start": "user.login auth.sso_login user.sso.login account.user.login",
		"300202 authentication end":   "session.logout",
		"300299 authentication info":  "auth.token_revoke auth.login_failed auth.token session.create session.delete",

		"300701 iam creation": "user.create account.register",
		"300702 iam change":   "user.update user.email_change member.role_change",
		"300703 iam deletion": "user.delete",
		"300704 iam change":   "user.enable",
		"300705 iam change":   "account.disable",
		"300706 iam change":   "user.lock",
		"300707 iam change":   "user.unlock",
		"300708 iam change":   "user.password_change user.change_password auth.password_change",
		"300709 iam change":   "user.password.reset",
		"300712 iam change":   "user.mfa_add user.2fa_enable",
		"300713 iam change":   "user.mfa_remove user.mfa.remove user.remove_mfa mfa.remove",
		"300714 iam change":   "user.permission_grant",
		"300715 iam change":   "permission.revoke",
		"300716 iam change":   "user.role_add role.assign",
		"300717 iam change":   "member.role_revoke org.member.role_remove user.role.remove",
		"300799 iam info": "user.avatar_delete user.avatar.delete user.session_revoke user.email_add user.delete_request user.invite user.revoke " +
			"user.view user.force_logout user.password_reset_request user.notifications_disable member.add member.remove team.user.remove " +
			"user.comment.edit account.role.delete admin.user.delete",

		"300401 iam creation": "org.api_key.create auth.api_key.create",
		"300499 iam info":     "api_key.scope_remove api_key.scope.add token.use",

		"300401 configuration creation": "invoice.create billing.invoice.create role.create",
		"300403 configuration change":   "db.password.reset",
		"300402 configuration access":   "report.export report.pdf_export",
		"300404 configuration deletion": "role.delete",
		"300408 configuration change":   "feature.enable",
		"300409 configuration change":   "feature.disable",

		"600399 api info": "invoice.refund invoice.line_delete project.member_remove team.invite cache.purge job.lock deploy " +
			"role.add team.role.remove access.revoke",
	}
)

func eventOf(action, outcome string) string {
	return `{"time":"2026-01-02T03:04:05Z","id":"1","action":"` + action + `","outcome":"` + outcome + `","service":"s","http":{"method":"GET"}}`
}

func actionsIn(classes map[string]string) []string {
	return strings.Fields(strings.Join(slices.Collect(maps.Values(classes)), " "))
}

func TestClassesFollowFromTheName(t *testing.T) {
	required := map[int64]string{3002: "[user.name,service.name]", 3004: "[entity.name,entity.type]", 3007: "[user.name,actor.user.name]", 6003: "[api.operation,src_endpoint.name]"}
	for _, classes := range []map[string]string{readyClasses, otherClasses} {
		for want, names := range classes {
			for action := range strings.FieldsSeq(names) {
				ocsf, ecs := gjson.Parse(apply("ocsf", eventOf(action, "success"))), gjson.Parse(apply("ecs", eventOf(action, "success")))
				Equal(t, action, ocsf.Get("type_uid").Raw+" "+ecs.Get("event.category.0").Str+" "+ecs.Get("event.type.0").Str, want)
				Equal(t, "required objects of "+action, len(ocsf.Get(required[ocsf.Get("class_uid").Int()]).Array()), 2)
			}
		}
	}
}

func TestEachReadyActionHasAClassThatSomeoneChose(t *testing.T) {
	Equal(t, "actions", slices.Sorted(slices.Values(actionsIn(readyClasses))), slices.Sorted(slices.Values(common.Catalog().Names())))
}

func TestECSExpectsEachTypeUnderItsCategory(t *testing.T) {
	expected := map[string]string{
		"authentication": "start end info",
		"iam":            "admin change creation deletion group info user",
		"configuration":  "access change creation deletion info",
		"api":            "access admin allowed change creation deletion denied end info start user",
	}
	for _, action := range append(actionsIn(readyClasses), actionsIn(otherClasses)...) {
		ecs := gjson.Parse(apply("ecs", eventOf(action, "denied")))
		category := ecs.Get("event.category.0").Str
		for _, kind := range ecs.Get("event.type").Array() {
			Contains(t, expected[category], kind.Str)
		}
		Equal(t, action+" has the type denied", strings.Contains(ecs.Get("event.type").Raw, "denied"), category == "api")
		Equal(t, action+": outcomes", ecs.Get("[event.outcome,slogtrail.outcome]").Raw, `["failure","denied"]`)
	}
}

func TestAnEntityIsNamedByTheInnermostResource(t *testing.T) {
	Equal(t, "type", gjson.Get(apply("ocsf", eventOf("repo.webhook.delete", "success")), "entity.type").Str, "webhook")
}
