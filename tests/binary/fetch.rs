//! `http.get` and `http.post`, against servers and a proxy on loopback.

use crate::outside_tools::openssl;
use crate::support::file_server::FileServer;
use crate::support::web::{logged_after, site};
use crate::support::{Running, Site, outcome, signwright};
use crate::support::{free_port, listening};

/// Runs a handler with this `body` and these environment variables, and returns what it returns.
fn result_in(site: &Site, body: &str, variables: &[(&str, &str)]) -> String {
    site.write(
        "scripts/main.lua",
        format!("after(0, function() print('result', (function() {body} end)()) end)"),
    );
    let mut command = signwright();
    command
        .env_clear()
        .envs(variables.iter().copied())
        .arg("run")
        .arg(site.path(""));
    logged_after(&Running::start(&mut command), "result\t")
}

fn result(body: &str) -> String {
    result_in(&site("", ""), body, &[])
}

#[test]
fn text_is_decoded_and_other_bytes_go_both_ways_unchanged() {
    let server = FileServer::start();
    let bytes: Vec<u8> = (0..=255).rev().collect();
    server.serve(
        "/text",
        "200 OK\r\nContent-Type: text/plain; charset=\"iso-8859-1\"",
        b"Gr\xF6\xDFe",
    );
    server.serve("/bytes", "200 OK\r\nContent-Type: image/png", &bytes);
    let base = server.url("");
    let body = format!(
        "http.post('{base}/sink', http.get('{base}/bytes').body) return http.get('{base}/text').body"
    );
    assert_eq!(result(&body), "Größe");
    assert_eq!(server.requests()[1].body, bytes);
}

#[test]
fn gzip_is_unpacked_within_the_limit_and_may_have_no_body() {
    // `yes a | head -c 2000 | gzip -n`
    let zipped = b"\x1F\x8B\x08\x00\x00\x00\x00\x00\x00\x03\x4B\xE4\x4A\x1C\x85\xA3\x70\x14\x8E\xC2\x51\x38\x0A\x47\xE1\x10\x87\x00\xB6\x58\x7C\x22\xD0\x07\x00\x00";
    let server = FileServer::start();
    server.serve("/a", "200 OK\r\nContent-Encoding: gzip", zipped);
    server.serve("/same", "304 Not Modified\r\nContent-Encoding: gzip", b"");
    let base = server.url("");
    let body = format!(
        "return #http.get('{base}/a').body, http.get('{base}/same').status, http.get('{base}/a', {{ max_size = 1999 }})"
    );
    assert_eq!(
        result(&body),
        "2000\t304\tnil\tthe response body is larger than max_size, which is 1999 bytes"
    );
}

#[test]
fn a_post_follows_307_and_secrets_follow_only_to_the_same_server() {
    let [first, other] = [(); 2].map(|()| FileServer::start());
    first.serve("/a", "307 Moved\r\nLocation: /b", b"");
    first.serve(
        "/b",
        &format!("303 See Other\r\nLocation: {}", other.url("/c")),
        b"",
    );
    other.serve("/c", "200 OK", b"done");
    let headers = "{ Authorization = 'Bearer secret', ['X-Api-Key'] = 'secret', Cookie = 'secret', Accept = 'text/csv' }";
    let body = format!(
        "return http.post('{}', 'data', {{ headers = {headers} }}).body",
        first.url("/a")
    );
    assert_eq!(result(&body), "done");
    let (second, third) = (&first.requests()[1], &other.requests()[0]);
    assert!(
        second.head.starts_with("post /b ") && second.body == b"data",
        "{second:?}"
    );
    assert_eq!(second.head.matches("secret").count(), 3);
    assert!(
        third.head.starts_with("get /c ") && third.head.contains("accept: text/csv"),
        "{third:?}"
    );
    assert!(
        !third.head.contains("secret") && third.body.is_empty(),
        "{third:?}"
    );
}

#[test]
fn a_login_in_the_address_is_decoded_and_follows_only_to_the_same_server() {
    let [first, other] = [(); 2].map(|()| FileServer::start());
    first.serve(
        "/a",
        &format!("302 Found\r\nLocation: {}", first.url("/b")),
        b"",
    );
    first.serve(
        "/b",
        &format!("302 Found\r\nLocation: {}", other.url("/loop")),
        b"",
    );
    other.serve("/loop", "302 Found\r\nLocation: /loop", b"");
    let body = format!("return http.get('http://me:p%40ss@{}/a')", first.address);
    assert_eq!(result(&body), "nil\tpast the limit of 10 redirects");
    // `printf me:p@ss | base64`
    let login = "Authorization: Basic bWU6cEBzcw==".to_lowercase();
    assert!(
        first
            .requests()
            .iter()
            .all(|request| request.head.contains(&login))
    );
    assert!(
        other
            .requests()
            .iter()
            .all(|request| !request.head.contains("authorization"))
    );
}

#[test]
fn plain_http_goes_to_a_proxy_without_connect() {
    let [server, proxy] = [(); 2].map(|()| FileServer::start());
    let url = server.url("/a");
    server.serve("/a", "200 OK", b"direct");
    proxy.serve(&url, "200 OK", b"proxied");
    let address = format!("http://me:p%40ss@{}", proxy.address);
    let fetch = |variables: &[(&str, &str)]| {
        result_in(
            &site("", ""),
            &format!("return http.get('{url}').body"),
            variables,
        )
    };
    assert_eq!(fetch(&[("http_proxy", &address)]), "proxied");
    assert!(
        proxy.requests()[0]
            .head
            .contains(&"Proxy-Authorization: Basic bWU6cEBzcw==".to_lowercase())
    );
    assert_eq!(fetch(&[("https_proxy", &address)]), "direct");
    assert_eq!(
        fetch(&[
            ("http_proxy", &address),
            ("no_proxy", "a.example, 127.0.0.0/8")
        ]),
        "direct"
    );
}

#[test]
#[ignore = "needs openssl"]
fn a_private_authority_is_trusted_through_ca_file_or_the_hosts_roots() {
    let site = site("", "");
    let key = "-newkey rsa:2048 -nodes -days 2";
    for arguments in [
        format!("req -x509 {key} -subj /CN=authority -keyout ca.key -out ca.pem"),
        format!(
            "req -x509 {key} -subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        ),
    ] {
        assert_eq!(outcome(&mut openssl(&site, &arguments)).0, 0);
    }
    let port = free_port();
    let arguments =
        format!("s_server -www -accept 127.0.0.1:{port} -cert server.pem -key server.key");
    let _server = listening(&mut openssl(&site, &arguments), &port);
    let fetch = |options: &str, variables: &[(&str, &str)]| {
        let body = format!(
            "local reply, why = http.get('https://127.0.0.1:{port}/', {{ {options} }}) return reply and reply.status or why"
        );
        result_in(&site, &body, variables)
    };
    assert!(fetch("", &[]).contains("UnknownIssuer"));
    assert_eq!(fetch("ca_file = 'ca.pem'", &[]), "200");
    assert_eq!(
        fetch(
            "",
            &[("SSL_CERT_FILE", site.path("ca.pem").to_str().unwrap())]
        ),
        "200"
    );
    assert_eq!(
        fetch("ca_file = 'ca.key'", &[]),
        "ca_file: it holds no certificate in the PEM format"
    );
}

#[test]
fn an_empty_post_has_a_length_and_a_careless_reply_is_read() {
    let server = FileServer::start();
    server.serve("/a", "200 OK\r\nX-A : 1\r\nX-B: 2\r\n 3\r\nX C: 4", b"done");
    assert_eq!(
        result(&format!(
            "return http.post('{}', '').body",
            server.url("/a")
        )),
        "done"
    );
    assert!(server.requests()[0].head.contains("content-length: 0\r\n"));
}
