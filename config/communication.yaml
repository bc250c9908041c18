# Communication layer: how messages travel, and which of them must be answered.
version: 1
transport: XMPP (RFC 6120), one message stanza a message
language: json
ontology: sgam
# FIPA interaction protocols. An answer has its question's conversation, and its id in `in_reply_to`.
protocols:
  - {name: fipa-request, opens: request, answers: [agree, refuse, inform]}
  - {name: fipa-query, opens: query-ref, answers: [inform]}
  - {name: fipa-propose, opens: propose, answers: [accept-proposal, reject-proposal]}
