package config

import (
	"strings"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func loadBucket(t *testing.T, keys string) (*Config, error) {
	return load(t, "sinks: [{name: cold, type: bucket, url: 's3://audit/trail', "+keys+"}]", Flags{})
}

func TestTheKeysOfABucketAreChecked(t *testing.T) {
	for keys, want := range map[string]string{
		"lock: {for: 400d}":                                      "lock.mode: expected one of compliance, governance",
		"lock: {mode: strict, for: 400d}":                        "lock.mode: expected one of compliance, governance",
		"lock: {mode: compliance}":                               "lock.for: expected a length of time",
		"lock: {mode: compliance, for: 40000d}":                  "lock.for: expected a length of time",
		"sse: kms":                                               "sse: expected one of AES256, aws:kms",
		"sse: AES256, sse_kms_key_id: k":                         "sse_kms_key_id: expected only with",
		"endpoint: 'https://id:s3cret@host'":                     "endpoint: expected an endpoint",
		"secret_access_key: s3cret":                              "expected both access_key_id and secret_access_key",
		"key: 's3://audit/archive.key'":                          "key: expected a path on this machine",
		"access_key_id: a, secret_access_key: ${UNSET_VARIABLE}": "UNSET_VARIABLE is not set",
	} {
		_, err := loadBucket(t, keys)
		Fails(t, err, want)
		if err != nil {
			Lacks(t, err.Error(), "s3cret", "\n")
		}
	}
	for text, want := range map[string]string{
		"sinks: [{name: a, type: bucket}]":                                                                     "url: expected a URL such as s3://bucket/prefix",
		"sinks: [{name: a, type: jsonl, dir: 's3://audit'}]":                                                   "a sink of the type bucket",
		"sinks: [{name: a, type: bucket, url: 's3://audit/x'}, {name: b, type: bucket, url: 'S3://audit/x/'}]": "same place",
		"http: {tokens: index}":                                                                                "http.tokens: expected index only if",
	} {
		_, err := load(t, text, Flags{})
		Fails(t, err, want)
	}
}

func TestABucketsRetentionAndLock(t *testing.T) {
	const day = 24 * time.Hour
	for keys, want := range map[string]struct {
		retention time.Duration
		warning   string
	}{
		"":                                    {365 * day, ""},
		"lock: {mode: COMPLIANCE, for: 400d}": {400 * day, ""},
		"lock: {mode: governance, for: 30d}":  {365 * day, ""},
		"lock: {mode: compliance, for: 6m}":   {365 * day, "lasts only 6m0s"},
		"lock: {mode: compliance, for: 400d}, retention: 90d": {90 * day, "only when their lock ends"},
		"endpoint: 'http://store.example'":                    {365 * day, "unencrypted"},
	} {
		c := Must(loadBucket(t, keys))
		Equal(t, "the retention with "+keys, time.Duration(c.Sinks[0].Settings.(*Bucket).Retention), want.retention)
		Contains(t, strings.Join(c.Warnings, ""), want.warning)
		Equal(t, "warned with "+keys, c.Warnings != nil, want.warning != "")
	}
}

func TestTheEnvironmentGivesWayToTheFileAndToFlags(t *testing.T) {
	for name, value := range map[string]string{
		"SLOGTRAIL_DATA": "/env", "SLOGTRAIL_HTTP": "127.0.0.1:1", "SLOGTRAIL_NATS_LISTEN": "127.0.0.1:2", "NATS_URL": "", "NATS_TOKEN": "t",
	} {
		t.Setenv(name, value)
	}
	settings := func(text string, f Flags) []string {
		c := Must(load(t, text, f))
		return []string{string(c.Data), c.HTTP.Listen, c.NATS.Listen, c.NATS.Token}
	}
	Equal(t, "alone", settings("{}", Flags{}), []string{"/env", "127.0.0.1:1", "127.0.0.1:2", "t"})
	Equal(t, "with a file", settings("{data: /file, http: {listen: '127.0.0.1:3'}, nats: {listen: '127.0.0.1:4'}}", Flags{}),
		[]string{"/file", "127.0.0.1:3", "127.0.0.1:4", ""})
	Equal(t, "with flags", settings("{}", Flags{Data: "/flag", HTTP: "127.0.0.1:5", NATS: "nats://host"}), []string{"/flag", "127.0.0.1:5", "", ""})

	t.Setenv("SLOGTRAIL_CONFIG", "c.yaml")
	t.Setenv("SLOGTRAIL_CONFIG_YAML", "{}")
	_, err := Load(Flags{})
	Fails(t, err, "exclude each other")
}
