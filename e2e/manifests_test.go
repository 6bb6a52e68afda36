package e2e

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// manifests is the objects in deploy/kubernetes, by KIND/NAME, and the secrets that the manual has them make.
type manifests struct {
	t       *testing.T
	objects map[string]gjson.Result
	secrets map[string]map[string]string
	// local turns the cluster's addresses into the test's.
	local []string
}

func loadManifests(t *testing.T) *manifests {
	const dir = "../deploy/kubernetes/"
	m := &manifests{t: t, objects: map[string]gjson.Result{}, secrets: map[string]map[string]string{}}
	for _, file := range documentsIn(t, dir+"kustomization.yaml")[0].Get("resources").Array() {
		for _, object := range documentsIn(t, dir+file.Str) {
			m.objects[object.Get("kind").Str+"/"+object.Get("metadata.name").Str] = object
		}
	}
	manual := strings.ReplaceAll(string(Must(os.ReadFile("../docs/containers.md"))), "\\\n", "")
	for _, command := range regexp.MustCompile(`create secret generic (\S+)(.*)`).FindAllStringSubmatch(manual, -1) {
		m.secrets[command[1]] = map[string]string{}
		for _, key := range regexp.MustCompile(`--from-\w+[ =]([\w.-]+)`).FindAllStringSubmatch(command[2], -1) {
			m.secrets[command[1]][key[1]] = "s3cret-of-" + key[1]
		}
	}
	private, public := newKey(t)
	m.setSecret("slogtrail", "archive.key", string(Must(os.ReadFile(private))))
	m.setSecret("slogtrail", "archive.pub", string(Must(os.ReadFile(public))))
	m.setSecret("slogtrail", "postgres-url", "postgres://slogtrail@"+FreeAddr(t)+"/slogtrail")
	return m
}

func documentsIn(t *testing.T, file string) (all []gjson.Result) {
	decoder := yaml.NewDecoder(bytes.NewReader(Must(os.ReadFile(file))))
	for {
		var document map[string]any
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return all
		}
		Check(t, err)
		all = append(all, gjson.ParseBytes(Must(yaml.MarshalWithOptions(document, yaml.JSON()))))
	}
}

func (m *manifests) secret(name, key string) string {
	value, ok := m.secrets[name][key]
	if !ok {
		m.t.Fatalf("the manual makes no secret %s with the key %s", name, key)
	}
	return value
}

func (m *manifests) setSecret(name, key, value string) {
	m.secret(name, key)
	m.secrets[name][key] = value
}

// pod is what a kubelet would make of a workload's container, with a directory for its root.
type pod struct {
	launch
	spec, container gjson.Result
	args            []string
}

// newPod mounts the pod's volumes below root, where a claim may have something already. Local has further replacements.
func (m *manifests) newPod(workload, name, root string, local ...string) pod {
	object := m.objects[workload]
	p := pod{launch: launch{dir: root}, spec: object.Get("spec.template.spec")}
	if !p.spec.Exists() {
		p.spec = object.Get("spec.jobTemplate.spec.template.spec")
	}
	p.container = p.spec.Get("containers.0")
	mounts := p.container.Get("volumeMounts").Array()
	for _, mount := range mounts {
		local = append(local, mount.Get("mountPath").Str, root+mount.Get("mountPath").Str)
	}
	localize := strings.NewReplacer(append(local, m.local...)...).Replace
	for _, mount := range mounts {
		dir := localize(mount.Get("mountPath").Str)
		Check(m.t, os.MkdirAll(dir, 0o700))
		for file, content := range m.filesOf(object, p.spec, mount.Get("name").Str) {
			Check(m.t, os.WriteFile(filepath.Join(dir, file), []byte(localize(content)), 0o600))
		}
	}
	for _, variable := range m.variablesOf(p.container, name) {
		p.env = append(p.env, localize(variable))
	}
	for _, arg := range p.container.Get("args").Array() {
		p.args = append(p.args, localize(arg.Str))
	}
	return p
}

// filesOf returns what a volume has at the start.
func (m *manifests) filesOf(workload, spec gjson.Result, name string) map[string]string {
	volume := spec.Get(`volumes.#(name=="` + name + `")`)
	files := map[string]string{}
	switch secret := volume.Get("secret.secretName").Str; {
	case volume.Get("configMap").Exists():
		for file, content := range m.objects["ConfigMap/"+volume.Get("configMap.name").Str].Get("data").Map() {
			files[file] = content.Str
		}
	case volume.Get("secret.items").Exists():
		for _, item := range volume.Get("secret.items").Array() {
			files[item.Get("path").Str] = m.secret(secret, item.Get("key").Str)
		}
	case secret != "":
		files = m.secrets[secret]
	case !volume.Exists() && !workload.Get(`spec.volumeClaimTemplates.#(metadata.name=="`+name+`")`).Exists():
		m.t.Fatalf("there is no volume %s", name)
	}
	return files
}

func (m *manifests) variablesOf(container gjson.Result, pod string) (env []string) {
	if container.Get("image").Str == "slogtrail" {
		env = strings.Fields(regexp.MustCompile(`(?m)^ENV (.*)`).FindStringSubmatch(string(Must(os.ReadFile("../deploy/Containerfile"))))[1])
	}
	for _, source := range container.Get("envFrom.#.secretRef.name").Array() {
		m.secret(source.Str, "AWS_ACCESS_KEY_ID")
		for name, value := range m.secrets[source.Str] {
			env = append(env, name+"="+value)
		}
	}
	var earlier []string
	for _, variable := range container.Get("env").Array() {
		value := strings.NewReplacer(earlier...).Replace(variable.Get("value").Str)
		if ref := variable.Get("valueFrom.secretKeyRef"); ref.Exists() {
			value = m.secret(ref.Get("name").Str, ref.Get("key").Str)
		} else if variable.Get("valueFrom.fieldRef.fieldPath").Str == "metadata.name" {
			value = pod
		}
		earlier = append(earlier, "$("+variable.Get("name").Str+")", value)
		env = append(env, variable.Get("name").Str+"="+value)
	}
	return env
}

func (p pod) variable(name string) string {
	for _, variable := range p.env {
		if value, ok := strings.CutPrefix(variable, name+"="); ok {
			return value
		}
	}
	return ""
}

func TestTheManifestsConfigurationIsSound(t *testing.T) {
	t.Parallel()
	m := loadManifests(t)
	shipper := m.newPod("Deployment/slogtrail", "slogtrail-a", t.TempDir())
	check := shipper.start(t, binary("slogtrail"), append(shipper.args, "--check")...).exits(0)
	Contains(t, check.stdout.String(), "cold   bucket", "index  index")
	Equal(t, "warnings", Pluck(Lines(check.stderr.String()), "msg"),
		[]string{"warning: HTTP is served beyond loopback without TLS, so tokens travel in the clear; set http.tls or put a proxy in front"})
	Equal(t, "shippers", m.objects["Deployment/slogtrail"].Get("spec.replicas").Int(), 2)
	Lacks(t, shipper.spec.Get("volumes").Raw, "persistentVolumeClaim", "hostPath")

	nats := m.newPod("StatefulSet/nats", "nats-0", t.TempDir())
	nats.start(t, binary("nats-server"), append(nats.args, "-t")...).exits(0)

	for id, object := range m.objects {
		switch kind, name, _ := strings.Cut(id, "/"); kind {
		case "Deployment", "StatefulSet", "CronJob":
			p := m.newPod(id, name, t.TempDir())
			Equal(t, id+" is not root", p.spec.Get("securityContext.runAsNonRoot").Bool(), true)
			if p.container.Get("image").Str == "slogtrail" {
				Equal(t, id+" has a read-only root", p.container.Get("securityContext.readOnlyRootFilesystem").Bool(), true)
			}
		case "Service":
			app := object.Get("spec.selector.app").Str
			template := m.objects["StatefulSet/"+app].Get("spec.template").Raw + m.objects["Deployment/"+app].Get("spec.template").Raw
			Equal(t, id+" selects", gjson.Get(template, "metadata.labels.app").Str, app)
			for _, port := range object.Get("spec.ports").Array() {
				target := gjson.Get(template, `spec.containers.0.ports.#(name=="`+port.Get("targetPort").Str+`").containerPort`)
				Equal(t, id+" leads to its own port", target.Int(), port.Get("port").Int())
			}
		}
	}
}
