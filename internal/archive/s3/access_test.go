package s3

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

func TestMain(m *testing.M) {
	s3test.Isolate()
	m.Run()
}

func TestURLs(t *testing.T) {
	for text, want := range map[string]string{
		"s3://audit": "s3://audit", "S3://audit/": "s3://audit", "s3://a.b-c/x/y z/%41//": "s3://a.b-c/x/y z/%41",
	} {
		Equal(t, text, Must(ParseURL(text)).String(), want)
	}
	for _, text := range []string{
		"", "audit", "https://audit/x", "s3://", "s3:///x", "s3://a/x", "s3://host:9000/audit", "s3://id:s3cret@audit", "s3://audit//x", "s3://audit/../x",
		"s3://audit/x?region=s3cret", "s3://audit/*",
	} {
		_, err := ParseURL(text)
		Fails(t, err, "expected")
		Lacks(t, fmt.Sprint(err), "s3cret")
	}
}

var signedBy = regexp.MustCompile(`Credential=([^/]+)/\d+/([^/]+)/`)

// standIn plays the store, STS and a container's agent on loopback. No server that we can run hands out roles as AWS does.
// The key that it makes for a role says how that was asked for.
func standIn(t *testing.T) (url string, requests *Log) {
	requests = new(Log)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		signer := append(signedBy.FindStringSubmatch(r.Header.Get("Authorization")), "", "", "")
		expires := time.Now().Add(time.Hour).UTC().Format(time.RFC3339)
		switch action := r.FormValue("Action"); {
		case action != "":
			fmt.Fprintf(w, `<%[1]sResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><%[1]sResult><Credentials><AccessKeyId>%s-by-%s</AccessKeyId>
				<SecretAccessKey>s</SecretAccessKey><Expiration>%s</Expiration></Credentials></%[1]sResult></%[1]sResponse>`,
				action, r.FormValue("RoleArn"), signer[1]+r.FormValue("WebIdentityToken"), expires)
		case r.URL.Path == "/container":
			fmt.Fprintf(w, `{"AccessKeyId":"container","SecretAccessKey":"s","Expiration":%q}`, expires)
		case r.Form.Has("location"):
			fmt.Fprint(w, "<LocationConstraint>asked-1</LocationConstraint>")
		default:
			fmt.Fprintln(requests, strings.TrimSpace(signer[1]+" "+signer[2]+" "+r.Header.Get("X-Amz-Security-Token")))
			fmt.Fprint(w, "<ListVersionsResult/>")
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, requests
}

const configFile = "\ufeff[default]\r\nregion = default-1\r\n" + `
[profile audit]
region = audit-1 # a comment
s3 =
  addressing_style = path

[profile role]
role_arn = reader
source_profile = audit

[profile chained]
role_arn = writer
source_profile = role

[profile self]
role_arn = reader
source_profile = self

[profile circle]
role_arn = reader
source_profile = circle

[profile web]
role_arn = pod
web_identity_token_file = DIR/token

[profile process]
credential_process = echo '{"Version": 1, "AccessKeyId": "process", "SecretAccessKey": "s3cret"}'

[profile mute]
credential_process = echo s3cret

[profile half]
aws_access_key_id = half
`

const credentialsFile = `
[default]
aws_access_key_id = default
aws_secret_access_key = s3cret

[audit]
aws_access_key_id = audit
aws_secret_access_key = s3cret
aws_session_token = session;with#marks

[self]
aws_access_key_id = self
aws_secret_access_key = s3cret
`

func TestCredentialsAndRegionComeAsAWSToolsTakeThem(t *testing.T) {
	const files, keys = "AWS_CONFIG_FILE=DIR/config AWS_SHARED_CREDENTIALS_FILE=DIR/credentials ", "AWS_ACCESS_KEY_ID=env AWS_SECRET_ACCESS_KEY=s3cret "
	for _, c := range []struct {
		env    string
		access Access
		want   string // who signs for which region, or the error
	}{
		{keys, Access{}, "env asked-1"},
		{keys + "AWS_SESSION_TOKEN=t AWS_DEFAULT_REGION=old-1", Access{}, "env old-1 t"},
		{keys + files + "AWS_REGION=env-1 AWS_DEFAULT_REGION=old-1", Access{}, "env env-1"},
		{keys + "AWS_REGION=env-1", Access{AccessKeyID: "sink\n", SecretAccessKey: "s3cret", Region: "sink-1"}, "sink sink-1"},
		{files, Access{}, "default default-1"},
		{files + "AWS_PROFILE=audit", Access{}, "audit audit-1 session;with#marks"},
		{files + keys + "AWS_PROFILE=audit", Access{}, "env audit-1"},
		{files + keys, Access{Profile: "audit"}, "audit audit-1 session;with#marks"},
		{files + "AWS_PROFILE=chained", Access{}, "writer-by-reader-by-audit asked-1"},
		{files + "AWS_PROFILE=self", Access{}, "reader-by-self asked-1"},
		{files + "AWS_PROFILE=process", Access{}, "process asked-1"},
		{files + "AWS_PROFILE=web", Access{}, "pod-by-jwt asked-1"},
		{files + "AWS_WEB_IDENTITY_TOKEN_FILE=DIR/token AWS_ROLE_ARN=eks", Access{}, "eks-by-jwt default-1"},
		{"AWS_CONTAINER_CREDENTIALS_FULL_URI=URL/container", Access{}, "container asked-1"},
		{keys + "AWS_ENDPOINT_URL_S3=URL AWS_ENDPOINT_URL=http://127.0.0.1:1", Access{}, "env asked-1"},

		{"", Access{}, "cannot get credentials from anywhere: set AWS_ACCESS_KEY_ID"},
		{"AWS_ACCESS_KEY_ID=env", Access{}, "from AWS_ACCESS_KEY_ID: the access key's id or its secret is missing"},
		{files + "AWS_PROFILE=half", Access{}, `from the AWS profile "half": the access key's id or its secret is missing`},
		{files + "AWS_PROFILE=mute", Access{}, "does not print credentials"},
		{files + "AWS_PROFILE=circle", Access{}, "leads in a circle"},
		{files + "AWS_PROFILE=typo", Access{}, `the AWS profile "typo" is in neither`},
		{"AWS_WEB_IDENTITY_TOKEN_FILE=DIR/none", Access{}, "from the web identity: open"},
		{"AWS_CONFIG_FILE=DIR/token", Access{}, "has a line that is neither"},
		{keys + "AWS_CA_BUNDLE=DIR/token", Access{}, "holds no certificate"},
	} {
		t.Run(c.want, func(t *testing.T) {
			url, requests := standIn(t)
			dir := t.TempDir()
			local := strings.NewReplacer("DIR", dir, "URL/", url+"/")
			for name, text := range map[string]string{"config": configFile, "credentials": credentialsFile, "token": "jwt\n"} {
				Check(t, os.WriteFile(filepath.Join(dir, name), []byte(local.Replace(text)), 0o600))
			}
			t.Setenv("AWS_ENDPOINT_URL", url)
			for variable := range strings.FieldsSeq(strings.ReplaceAll(c.env, "=URL ", "="+url+" ")) {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, local.Replace(value))
			}
			b, err := Open("s3://audit/trail", c.access)
			if err == nil {
				defer b.Close()
				_, err = b.Objects(t.Context(), "")
			}
			if err == nil {
				Equal(t, "the request", requests.String(), c.want+"\n")
				return
			}
			Fails(t, err, c.want)
			Lacks(t, err.Error(), "s3cret", "jwt")
			Equal(t, "requests without credentials", requests.String(), "")
		})
	}
}

// This makes no request.
func TestOnlyAWSsOwnStoreLeadsToAnInstancesRole(t *testing.T) {
	origin := func(endpoint string) string { return Must(Open("s3://audit", Access{Endpoint: endpoint})).origin }
	Equal(t, "when that is turned off", origin(""), "anywhere")
	t.Setenv("AWS_EC2_METADATA_DISABLED", "")
	Contains(t, origin("")+origin("s3.eu-west-1.amazonaws.com"), "instance's role (no keys or profile are set)the instance's role")
	Equal(t, "with another store", origin("http://127.0.0.1:1"), "anywhere")
}

func TestAProfilesEndpoint(t *testing.T) {
	config := filepath.Join(t.TempDir(), "config")
	Check(t, os.WriteFile(config, []byte("[default]\nendpoint_url = http://127.0.0.1:1\n[profile own]\nservices = local\n"+
		"[services local]\ns3 =\n  endpoint_url = http://127.0.0.1:2\n"), 0o600))
	t.Setenv("AWS_CONFIG_FILE", config)
	Equal(t, "of the profile", Must(Open("s3://audit", Access{})).endpoint, "http://127.0.0.1:1")
	Equal(t, "of its services", Must(Open("s3://audit", Access{Profile: "own"})).endpoint, "http://127.0.0.1:2")
}
