package actions

import "github.com/slogtrail/slogtrail/schema"

// ConfigEdit is config.edit.
var ConfigEdit = schema.Define[ConfigEditDetails]("config.edit", "The configuration was edited.")

// ConfigEditDetails is the allow-list of [ConfigEdit].
type ConfigEditDetails struct {
	ChangedKeys []string `json:"changedKeys,omitempty"`
	Summary     string   `json:"summary,omitempty"`
	Reason      string   `json:"reason,omitempty"`
}

// WorkspaceCreate is workspace.create.
var WorkspaceCreate = schema.Define[WorkspaceCreateDetails]("workspace.create", "A workspace was created.")

// WorkspaceCreateDetails is the allow-list of [WorkspaceCreate].
type WorkspaceCreateDetails struct {
	Label  string `json:"label,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// WorkspaceDelete is workspace.delete.
var WorkspaceDelete = schema.Define[WorkspaceDeleteDetails]("workspace.delete", "A workspace was deleted.")

// WorkspaceDeleteDetails is the allow-list of [WorkspaceDelete].
type WorkspaceDeleteDetails struct {
	Label  string `json:"label,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// WorkspaceSeed is workspace.seed.
var WorkspaceSeed = schema.Define[WorkspaceSeedDetails]("workspace.seed", "A new workspace was given its default content.")

// WorkspaceSeedDetails is the allow-list of [WorkspaceSeed].
type WorkspaceSeedDetails struct {
	ServiceName string `json:"serviceName,omitempty"`
	ErrorType   string `json:"errorType,omitempty"`
	Expected    int    `json:"expected,omitempty"`
	Reason      string `json:"reason,omitempty"`
}

// KBCreate is kb.create.
var KBCreate = schema.Define[KBCreateDetails]("kb.create", "A knowledge base was created.")

// KBCreateDetails is the allow-list of [KBCreate].
type KBCreateDetails struct {
	KnowledgeBaseID string `json:"knowledgeBaseId,omitempty"`
	Label           string `json:"label,omitempty"`
	Reason          string `json:"reason,omitempty"`
}

// KBDelete is kb.delete.
var KBDelete = schema.Define[KBDeleteDetails]("kb.delete", "A knowledge base was deleted.")

// KBDeleteDetails is the allow-list of [KBDelete].
type KBDeleteDetails struct {
	KnowledgeBaseID string `json:"knowledgeBaseId,omitempty"`
	Label           string `json:"label,omitempty"`
	Reason          string `json:"reason,omitempty"`
}

// DocumentDelete is document.delete.
var DocumentDelete = schema.Define[DocumentDeleteDetails]("document.delete", "A document was deleted.")

// DocumentDeleteDetails is the allow-list of [DocumentDelete].
type DocumentDeleteDetails struct {
	KnowledgeBaseID string `json:"knowledgeBaseId,omitempty"`
	DocumentID      string `json:"documentId,omitempty"`
	Reason          string `json:"reason,omitempty"`
}

// AgentCreate is agent.create.
var AgentCreate = schema.Define[AgentCreateDetails]("agent.create", "An agent was created.")

// AgentCreateDetails is the allow-list of [AgentCreate].
type AgentCreateDetails struct {
	AgentID    string `json:"agentId,omitempty"`
	Label      string `json:"label,omitempty"`
	TemplateID string `json:"templateId,omitempty"`
	Reason     string `json:"reason,omitempty"`
}

// AgentDelete is agent.delete.
var AgentDelete = schema.Define[AgentDeleteDetails]("agent.delete", "An agent was deleted.")

// AgentDeleteDetails is the allow-list of [AgentDelete].
type AgentDeleteDetails struct {
	AgentID    string `json:"agentId,omitempty"`
	Label      string `json:"label,omitempty"`
	TemplateID string `json:"templateId,omitempty"`
	Reason     string `json:"reason,omitempty"`
}

// JobClaim is job.claim.
var JobClaim = schema.Define[JobClaimDetails]("job.claim", "A replica claimed a job.")

// JobClaimDetails is the allow-list of [JobClaim].
type JobClaimDetails struct {
	JobID   string `json:"jobId,omitempty"`
	JobKind string `json:"jobKind,omitempty"`
	Reason  string `json:"reason,omitempty"`
}

// MCPInvoke is mcp.invoke.
var MCPInvoke = schema.Define[MCPInvokeDetails]("mcp.invoke", "A tool was called over MCP.")

// MCPInvokeDetails is the allow-list of [MCPInvoke].
type MCPInvokeDetails struct {
	ToolName string `json:"toolName,omitempty"`
	Reason   string `json:"reason,omitempty"`
}

// ToolInvoke is tool.invoke.
var ToolInvoke = schema.Define[ToolInvokeDetails]("tool.invoke", "An agent called a tool.")

// ToolInvokeDetails is the allow-list of [ToolInvoke].
type ToolInvokeDetails struct {
	ToolName    string `json:"toolName,omitempty"`
	Source      string `json:"source,omitempty" audit:"enum=builtin|native|astra|mcp"`
	MCPServerID string `json:"mcpServerId,omitempty"`
	Reason      string `json:"reason,omitempty"`
}
