package mapping

import (
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

const full = `{"time":"2026-01-02T03:04:05.678901234Z","level":"WARN","audit":true,"v":1,"id":"the-id","action":"api_key.revoke","outcome":"denied",` +
	`"requestId":"the-request","traceId":"the-trace","service":"the-service","replicaId":"the-replica","runId":"the-run","seq":41,` +
	`"subject":{"type":"oidc","id":"the-user","label":"<b>","role":"the-role","scopes":["the-scope"],"sessionId":"the-session"},"workspaceId":"the-tenant",` +
	`"target":{"type":"the-type","id":"the-target","label":"the-label"},"http":{"method":"DELETE","path":"/p","route":"/r","status":403,"durationMs":1.5,` +
	`"bytesIn":11,"bytesOut":12,"ip":"192.0.2.1","userAgent":"the-agent"},"details":{"reason":"the-reason","big":123456789012345678901234567890},` +
	`"repeats":13,"violations":[{"field":"the-field","rule":"missing"}],"msg":"a\nb","fromANewerProducer":{"x":"the-news"}}`

var impersonated = strings.Replace(full, `"role"`, `"impersonator":{"type":"staff","id":"the-staff","label":"the-name"},"role"`, 1)

func leaves(v gjson.Result) (all []string) {
	if !v.IsObject() && !v.IsArray() {
		return []string{v.Raw}
	}
	v.ForEach(func(_, inner gjson.Result) bool {
		all = append(all, leaves(inner)...)
		return true
	})
	return all
}

func apply(name, event string) string { return string(Must(ByName(name))([]byte(event))) }

func TestNoFieldIsLost(t *testing.T) {
	odd := strings.NewReplacer(`"the-user"`, `7`, `"192.0.2.1"`, `"host:80"`, `"DELETE"`, `"list"`, `403`, `"x"`, `"denied"`, `"pending"`).Replace(full)
	for _, name := range []string{"ecs", "ocsf"} {
		for _, event := range []string{full, odd, impersonated} {
			mapped := apply(name, event)
			Contains(t, mapped, leaves(gjson.Parse(event))...)
			Lacks(t, mapped, "\n")
		}
	}
	Equal(t, "typed fields with text that does not fit", gjson.Get(apply("ecs", odd), "[source,http.response.status_code]").Raw, `[{"address":"host:80"}]`)
}

func TestHomes(t *testing.T) {
	Equal(t, "ecs", gjson.Get(apply("ecs", full), `[\@timestamp,event.id,event.outcome,event.type,event.duration,user.id,user.roles,source.ip,organization.id,slogtrail.outcome]`).Raw,
		`["2026-01-02T03:04:05.678901234Z","the-id","failure",["deletion"],1500000,"the-user",["the-role"],"192.0.2.1","the-tenant","denied"]`)
	Equal(t, "ocsf", gjson.Get(apply("ocsf", full), `[time,category_uid,class_uid,activity_id,status_id,severity_id,metadata.uid,metadata.tenant_uid,actor.user.uid,entity.uid,src_endpoint.ip]`).Raw,
		`[1767323045678,3,3004,4,2,3,"the-id","the-tenant","the-user","the-target","192.0.2.1"]`)
}

func TestAnImpersonatorIsWhoReallyActed(t *testing.T) {
	Equal(t, "ecs", gjson.Get(apply("ecs", impersonated), `[user,related.user]`).Raw,
		`[{"effective":{"id":"the-user","name":"<b>","roles":["the-role"]},"id":"the-staff","name":"the-name"},["the-staff","the-name","the-user","<b>"]]`)
	Equal(t, "ocsf", gjson.Get(apply("ocsf", impersonated), `[actor.user.uid,unmapped.subject.impersonator.id]`).Raw, `["the-user","the-staff"]`)
	started := strings.Replace(full, "api_key.revoke", "impersonation.start", 1)
	Equal(t, "the start in ocsf", gjson.Get(apply("ocsf", started), `[type_uid,actor.user.uid,user.uid]`).Raw, `[300207,"the-user","the-target"]`)
}

func TestWhoseAccountOCSFNames(t *testing.T) {
	for rest, want := range map[string]string{
		`"action":"session.revoke","target":{"type":"user","id":"bob"}`:    `{"uid":"bob"}`,
		`"action":"session.revoke","target":{"type":"session","id":"s-1"}`: `{"name":"unknown"}`,
		`"action":"session.revoke"`:                                        `{"uid":"ann"}`,
		`"action":"impersonation.start","target":{"label":"Bob"}`:          `{"name":"Bob"}`,
	} {
		event := `{"time":"2026-01-02T03:04:05Z","id":"1","outcome":"success","service":"s","subject":{"id":"ann"},` + rest + `}`
		Equal(t, rest, gjson.Get(apply("ocsf", event), "user").Raw, want)
	}
}
