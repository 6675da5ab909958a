//! Recognises a file that is in GBK or Windows-1252. A wrong guess would put nonsense on a sign, so
//! any doubt is an error.
//!
//! A general detector needs more text than a script usually has. Its guess is therefore combined
//! with the lengths of the file's *runs*, which are its sequences of bytes outside ASCII. Western
//! text has single accented letters among plain ones, and Chinese has long runs of pairs.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{EUC_KR, Encoding, GBK, MACINTOSH, WINDOWS_1252};

use super::charset::{CP850, Charset};

/// With fewer bytes outside ASCII than this, the detector cannot tell Chinese from Korean.
const MIN_BYTES_FOR_DETECTOR: usize = 48;
/// These letters of Windows-1252 are rare in Western text. Their bytes are common in Turkish text,
/// and in files from an old Mac.
const RARE_LETTERS: [char; 11] = ['Ð', 'ð', 'Þ', 'þ', 'Ý', 'ý', 'Ž', 'ž', 'Š', 'š', 'Ÿ'];

/// About a quarter of the syllables in code page 949, which make up nearly all Korean text. A language
/// model listed them.
const COMMON_HANGUL: &str = "\
    가각간갈감갑값강같개객거건걸검겁것게겠겨격견결겸겼경계고곡곤골곳공과관광괴교구국군굴궁권귀\
    규균그극근글금급기긴길김깊까깨꺼께꼭꽃꾸꿈끄끝끼나낙난날남납났낮내낸냉너널넘넣네넷녀녁년념\
    녕노녹논놀농높놓뇌누눈뉴느는늘능늦니닌님닙다닥단닫달담답당대댁댓더덕던데델도독돈돌동되된될\
    됨됩두둘뒤드득든들듭등디딩따때또뜻라락란람랍랑래랙랜램략량러런럼럽렇레렉렌려력련렬렴렵렸령\
    례로록론롭롯롱료루룹류륙률륭르른를름리릭린릴림립링마막만많말맑맘맛망맞매맥머먹먼멀메멘며면\
    명몇모목몰몸못무묵문물뭐므미민밀밍및바박밖반받발밝밤밥방배백버번벌범법베벤벽변별병보복본볼\
    봄봅봉부북분불붙뷰브블비빈빌빙빛빠빨뿐쁜사삭산살삼삽상새색생샵서석선설섬섭성세센셀셔션셨소\
    속손솔송쇄쇼수숙순술숨숫쉬쉽슈스슨슬슴습승시식신실심십싱싶싸써쓰씀씨씩아악안앉않알암압았앙\
    앞애액앱야약양어억언얼엄업없엇었에엔엘여역연열염엽였영옆예오옥온올옵옷와완왔왕외왼요욕용우\
    욱운울움웃워원월웨웹위윈유육윤율융으은을음읍응의이익인일읽임입있잊자작잔잘잠잡장재쟁저적전\
    절점접정제젝져졌조족존졸좀종좋좌죄주죽준줄줍중즈즉즌즐증지직진질짐집징짜째쪽차착찬찰참창찾\
    채책처척천철첨첫청체쳐초촉촌총최추축춘출춤충취츠측층치칙친칠침칭카칸캐캠커컨컬컴컵케켜코콘\
    콜콩쿠큐크큰클큼키킨킹타탁탄탈탐탑탕태택탭터턴테텍텐템토톡톤통퇴투튜트특튼틀티틴팀팅파판팔\
    팝패팩퍼페편평폐포폭폰폴폼표푸풀품풍퓨프픈플피픽핀필핑하학한할함합항해핵했행향허헌험혀혁현\
    혈협형혜호혹혼홀홈홍화확환활황회획횡효후훈휴흐흔흥희히힘";

/// Returns GBK or Windows-1252 if `bytes` are clearly in one of them. Otherwise the error lists the
/// likely encodings, with the most likely first.
pub fn detect(bytes: &[u8]) -> Result<Charset, Vec<Charset>> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let may_be_korean = may_be_korean(bytes);
    if is_clearly_gbk(bytes, guess) && !may_be_korean {
        return Ok(Charset::Web(GBK));
    }
    // The detector knows neither DOS's code pages nor the old Mac's.
    let oddities = |charset: Charset| count_oddities(&charset.decode(bytes).0);
    let own_oddities = oddities(Charset::Web(WINDOWS_1252));
    let mut likely = vec![CP850, Charset::Web(MACINTOSH)];
    likely.retain(|rival| {
        own_oddities > 0 && oddities(*rival) <= own_oddities && longest_run(bytes) <= 3
    });
    likely.sort_by_key(|rival| oddities(*rival));
    let is_doubted = own_oddities > 0 && decode(bytes, guess) != decode(bytes, WINDOWS_1252);
    if likely.is_empty() && !is_doubted && is_clearly_windows_1252(bytes, guess) {
        return Ok(Charset::Web(WINDOWS_1252));
    }
    let others = [
        Some(guess),
        may_be_korean.then_some(EUC_KR),
        Some(GBK),
        Some(WINDOWS_1252),
    ];
    for other in others.into_iter().flatten() {
        if !likely.contains(&Charset::Web(other)) && decode(bytes, other).is_some() {
            likely.push(Charset::Web(other));
        }
    }
    Err(likely)
}

/// Counts the characters that stand where Western text would not have them, such as a quotation
/// mark within a word, or a capital after a small letter.
fn count_oddities(text: &str) -> usize {
    let characters: Vec<char> = " "
        .chars()
        .chain(text.chars())
        .chain("  ".chars())
        .collect();
    let has_closing_quote = text.contains(['“', '”', '‘']);
    let is_odd = |&[before, own, after, further]: &[char; 4]| {
        let (follows_letter, is_before_letter) = (before.is_alphabetic(), after.is_alphabetic());
        match own {
            _ if own.is_ascii() => false,
            // Code page 850 has its ß where Windows has an á, which seldom follows a vowel.
            'á' => "aeiouAEIOU".contains(before) && !"lnst".contains(after),
            'ß' => !"aeiouäöü".contains(before),
            'œ' => !"iu".contains(after),
            'ƒ' | 'ˆ' | 'ÿ' => true,
            'ª' | 'º' => follows_letter && is_before_letter,
            _ if own.is_uppercase() => before.is_lowercase() || RARE_LETTERS.contains(&own),
            _ if own.is_alphabetic() => {
                !follows_letter && !is_before_letter && !"àéèóöå".contains(own)
            }
            '’' | '´' => !follows_letter && !before.is_ascii_digit() && !after.is_ascii_digit(),
            '–' | '—' => follows_letter && after.is_lowercase() && !further.is_alphabetic(),
            '·' | '×' | '°' => false,
            '•' | '€' | '®' | '™' | '©' | '²' | '³' | '½' => after.is_lowercase(),
            '…' => {
                is_before_letter || (after == ' ' && (before == ' ' || further.is_lowercase()))
            }
            '\u{A0}' => {
                before == ' '
                    || (follows_letter && !":;!?»".contains(after) && !after.is_ascii_digit())
            }
            '£' | '§' => follows_letter || is_before_letter,
            '¡' | '¿' => follows_letter,
            '„' | '‚' => follows_letter || !has_closing_quote,
            '“' | '”' | '‘' | '«' | '»' => follows_letter && is_before_letter,
            _ => follows_letter || is_before_letter || own.is_control(),
        }
    };
    characters
        .array_windows()
        .filter(|four| is_odd(four))
        .count()
}

/// Returns whether the text reads as Korean in code page 949. Such text is valid GBK too. Chinese
/// that is read so has characters that are no Hangul, or syllables that Korean seldom has.
fn may_be_korean(bytes: &[u8]) -> bool {
    let Some(text) = decode(bytes, EUC_KR) else {
        return false;
    };
    let letters = text.chars().filter(|c| !c.is_ascii() && c.is_alphabetic());
    let letters: Vec<char> = letters.take(1000).collect();
    let common = letters
        .iter()
        .filter(|c| COMMON_HANGUL.contains(**c))
        .count();
    common > 0 && 4 * common >= 3 * letters.len()
}

fn is_clearly_gbk(bytes: &[u8], guess: &'static Encoding) -> bool {
    // Big5 that is read as GBK gives kana, Greek, Cyrillic and characters for private use.
    let is_foreign = |c: char| matches!(c, '\u{370}'..='\u{4FF}' | '\u{3040}'..='\u{312F}' | '\u{E000}'..='\u{F8FF}');
    let is_chinese = |text: Cow<str>| {
        text.matches(is_foreign).count() * 20 <= text.matches(|c: char| !c.is_ascii()).count()
    };
    if longest_run(bytes) < 4 || !decode(bytes, GBK).is_some_and(is_chinese) {
        return false;
    }
    if guess == GBK {
        return true;
    }
    // The detector may take a few words of Chinese for Korean, but only Korean has spaces.
    let is_short = runs(bytes).map(<[u8]>::len).sum::<usize>() < MIN_BYTES_FOR_DETECTOR;
    let has_spaces = bytes
        .windows(3)
        .any(|three| !three[0].is_ascii() && three[1] == b' ' && !three[2].is_ascii());
    !guess.is_single_byte() && is_short && !has_spaces && could_be_gb2312(bytes)
}

fn is_clearly_windows_1252(bytes: &[u8], guess: &'static Encoding) -> bool {
    let Some(text) = decode(bytes, WINDOWS_1252) else {
        return false;
    };
    if longest_run(bytes) > 3 || text.contains(RARE_LETTERS) {
        return false;
    }
    if could_be_gb2312(bytes) {
        if !are_all_runs_inside_words(bytes) {
            return false;
        }
    } else if guess != GBK && runs(bytes).any(|run| str::from_utf8(run).is_ok()) {
        // This is probably UTF-8 with a few damaged bytes.
        return false;
    }
    // The detector may prefer another single-byte encoding. That does not matter if it gives the
    // same text, or if the detector had only one or two letters to go on.
    let has_few_letters = longest_run(bytes) == 1 && runs(bytes).count() <= 2;
    !guess.is_single_byte() || has_few_letters || decode(bytes, guess) == Some(text)
}

/// Returns whether every run consists of pairs of bytes in the range of GB2312, which is the common
/// part of GBK.
fn could_be_gb2312(bytes: &[u8]) -> bool {
    let is_pairs = |run: &[u8]| run.len().is_multiple_of(2) && run.iter().all(|byte| *byte >= 0xA1);
    runs(bytes).all(is_pairs) && decode(bytes, GBK).is_some()
}

/// Returns whether every run is two accented letters between plain letters, as in "Größe".
fn are_all_runs_inside_words(bytes: &[u8]) -> bool {
    let inside_words = bytes.windows(4).filter(|four| {
        four[0].is_ascii_alphabetic()
            && four[1..3].iter().all(|byte| *byte >= 0xC0)
            && four[3].is_ascii_alphabetic()
    });
    inside_words.count() == runs(bytes).count()
}

fn runs(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split(u8::is_ascii).filter(|run| !run.is_empty())
}

fn longest_run(bytes: &[u8]) -> usize {
    runs(bytes).map(<[u8]>::len).max().unwrap_or(0)
}

/// Returns the text, if all of `bytes` are valid in `encoding`.
fn decode<'a>(bytes: &'a [u8], encoding: &'static Encoding) -> Option<Cow<'a, str>> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes)
}
