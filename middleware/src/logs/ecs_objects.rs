//! The keys under which ECS has an object. Elasticsearch refuses a line with a value there.

/// It knows the first two levels, which is as deep as applications tend to name their fields.
pub(super) fn is_object(key: &str) -> bool {
    match key.split_once('.') {
        None => objects_in(key).is_some(),
        Some((set, name)) => {
            objects_in(set).is_some_and(|it| it.split_whitespace().any(|it| it == name))
        }
    }
}

/// The objects inside one of the top level.
fn objects_in(set: &str) -> Option<&'static str> {
    Some(match set {
        "agent" => "build",
        "client" => "as geo nat user",
        "cloud" => "account entity instance machine origin project service target",
        "container" => "cpu disk image labels memory network security_context",
        "destination" => "as geo nat user",
        "device" => "model product vendor",
        "dll" => "code_signature hash pe",
        "dns" => "answers question",
        "email" => "attachments bcc cc from reply_to sender to",
        "entity" => "attributes behavior lifecycle metrics raw relationships target",
        "faas" => "trigger",
        "file" => "code_signature elf hash macho pe x509",
        "gen_ai" => {
            "agent input operation output provider request response \
             system_instructions token tool usage"
        }
        "host" => "boot cpu disk entity geo network os risk target",
        "http" => "request response",
        "log" => "file origin syslog",
        "network" => "inner vlan",
        "observer" => "egress geo ingress os",
        "orchestrator" => "cluster entity resource",
        "process" => {
            "code_signature elf entry_leader group group_leader hash io macho parent \
             pe previous real_group real_user saved_group saved_user session_leader \
             supplemental_groups thread tty user"
        }
        "registry" => "data",
        "server" => "as geo nat user",
        "service" => "entity node origin target",
        "source" => "as geo nat user",
        "threat" => "enrichments feed group indicator software tactic technique",
        "tls" => "client server",
        "user" => "changes effective entity group risk target",
        "user_agent" => "device os",
        "vulnerability" => "scanner score",
        "data_stream" | "ecs" | "error" | "event" | "group" | "labels" | "organization"
        | "package" | "related" | "rule" | "span" | "trace" | "transaction" | "url" | "volume" => {
            ""
        }
        _ => return None,
    })
}
