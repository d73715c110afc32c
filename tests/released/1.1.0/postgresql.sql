CREATE FUNCTION public.entries_index_refuse() RETURNS trigger
    LANGUAGE plpgsql
    AS $$ BEGIN RAISE EXCEPTION 'the table % is append-only', TG_TABLE_NAME; END $$;
CREATE FUNCTION public.entries_refuse() RETURNS trigger
    LANGUAGE plpgsql
    AS $$ BEGIN RAISE EXCEPTION 'the log is append-only'; END $$;
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.deliveries (
    recipient text NOT NULL,
    notice_id bigint NOT NULL
);
CREATE TABLE public.entries (
    "position" bigint NOT NULL,
    entry_time bigint NOT NULL,
    principal text NOT NULL,
    request_id text,
    command text NOT NULL,
    refused boolean NOT NULL,
    hash bytea NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE public.movements (
    entry_position bigint NOT NULL,
    line bigint NOT NULL,
    entry_time bigint NOT NULL,
    principal text NOT NULL,
    period bigint NOT NULL,
    member_id text NOT NULL,
    group_id text NOT NULL,
    outstanding_cents bigint NOT NULL,
    barred_cents bigint NOT NULL,
    withdrawable_cents bigint NOT NULL,
    fund_balance_cents bigint NOT NULL,
    family_issued_balance_cents bigint NOT NULL,
    kind bigint NOT NULL,
    amount_cents bigint NOT NULL,
    debit bigint,
    credit bigint,
    call_id text NOT NULL,
    call_state bigint,
    reference text NOT NULL,
    received_time bigint,
    late boolean NOT NULL,
    reason text NOT NULL,
    payment_position bigint
);
CREATE TABLE public.nodes (
    entry_position bigint NOT NULL,
    level bigint NOT NULL,
    hash bytea NOT NULL
);
CREATE TABLE public.notices (
    notice_id bigint NOT NULL,
    issue_time bigint NOT NULL,
    entry_position bigint NOT NULL,
    kind bigint NOT NULL,
    recipient bigint NOT NULL,
    member_id text NOT NULL,
    subject text NOT NULL,
    amount_cents bigint NOT NULL,
    due_time bigint
);
CREATE TABLE public.snapshots (
    entry_position bigint NOT NULL,
    layout bigint NOT NULL,
    data bytea NOT NULL
);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (recipient);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY public.movements
    ADD CONSTRAINT movements_pkey PRIMARY KEY (entry_position, line);
ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (entry_position, level);
ALTER TABLE ONLY public.notices
    ADD CONSTRAINT notices_pkey PRIMARY KEY (notice_id);
ALTER TABLE ONLY public.snapshots
    ADD CONSTRAINT snapshots_pkey PRIMARY KEY (entry_position);
CREATE INDEX entries_keys ON public.entries USING btree ("position") WHERE (command = 'replace_signing_key'::text);
CREATE UNIQUE INDEX entries_request ON public.entries USING btree (principal, request_id);
CREATE INDEX movements_call ON public.movements USING btree (call_id, entry_position, line) WHERE (call_id <> ''::text);
CREATE INDEX movements_member ON public.movements USING btree (member_id, entry_position, line);
CREATE INDEX movements_reference ON public.movements USING hash (reference) WHERE (reference <> ''::text);
CREATE INDEX notices_recipient ON public.notices USING btree (recipient, member_id, notice_id);
CREATE TRIGGER entries_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.entries FOR EACH STATEMENT EXECUTE FUNCTION public.entries_refuse();
ALTER TABLE public.entries ENABLE ALWAYS TRIGGER entries_append_only;
CREATE TRIGGER movements_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.movements FOR EACH STATEMENT EXECUTE FUNCTION public.entries_index_refuse();
ALTER TABLE public.movements ENABLE ALWAYS TRIGGER movements_append_only;
CREATE TRIGGER nodes_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.nodes FOR EACH STATEMENT EXECUTE FUNCTION public.entries_index_refuse();
ALTER TABLE public.nodes ENABLE ALWAYS TRIGGER nodes_append_only;
CREATE TRIGGER notices_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.notices FOR EACH STATEMENT EXECUTE FUNCTION public.entries_index_refuse();
ALTER TABLE public.notices ENABLE ALWAYS TRIGGER notices_append_only;
CREATE TRIGGER snapshots_append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.snapshots FOR EACH STATEMENT EXECUTE FUNCTION public.entries_index_refuse();
ALTER TABLE public.snapshots ENABLE ALWAYS TRIGGER snapshots_append_only;
