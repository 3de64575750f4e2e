"""The demo's words, by their place in a sentence, commonest first. "_" joins the syllables of a term."""

FUNCTION_WORDS = {
    "pronoun": "tôi em anh chị mình nó họ cháu con bạn cô chú bác ông bà tớ cậu chúng_ta tụi_nó người_ta",
    "aspect": "đã đang sẽ vừa mới sắp cũng vẫn chưa không hay cứ từng lại đều",
    "modal": "muốn phải cần nên định thích tính được dám ngại quên nhớ thử",
    "degree": "rất hơi khá quá thật cực_kỳ không chẳng tương_đối",
    "particle": "nhé nha đấy ạ mà rồi thôi đó luôn nữa cơ đâu lắm chứ",
    "question": "không chưa à hả sao phải_không được_không thế vậy",
    "link": "và nhưng nên vì rồi còn thì nếu hoặc cho_nên tại_vì với_lại tuy_nhiên",
    "reply": "vâng dạ ừ a_lô đúng_rồi thế_à trời_ơi được_rồi cảm_ơn xin_lỗi ôi chào biết_rồi thôi_chết",
    "direction": "đi về đến ra vào lên xuống qua tới ghé sang",
    "at": "ở tại gần trong ngoài cạnh trước sau bên dưới trên",
    "number": "một hai ba bốn năm sáu bảy tám chín mười mấy vài mười_lăm hai_mươi nửa",
    "unit": "cái chiếc bộ hộp thùng túi đôi gói cân tấm chục",
    "money": "nghìn ngàn triệu trăm đồng tỷ",
    "pointer": "này kia ấy đó nào khác",
    "think": "nghĩ thấy nghe bảo nói tưởng biết tin đoán sợ mong kể",
}

CONTENT_WORDS = {
    "person": """mẹ bố vợ chồng thầy_giáo bác_sĩ hàng_xóm sinh_viên giám_đốc công_nhân nông_dân tài_xế khách
        y_tá kỹ_sư ca_sĩ thợ_mộc luật_sư cảnh_sát bộ_đội dì thím cụ_ngoại đồng_nghiệp chủ_nhà học_trò
        đầu_bếp phóng_viên kế_toán thư_ký ngư_dân cầu_thủ họa_sĩ diễn_viên sếp bảo_vệ dược_sĩ""",
    "name": """lan hùng mai tuấn hoa dũng linh minh thảo nam hương phong trang sơn ngọc long yến quân thủy
        đức nhung khánh oanh việt huyền thắng diệp cường quyên nghĩa loan phúc xuyến kiên tuyết khoa""",
    "place": """nhà chợ trường quê công_ty bệnh_viện siêu_thị ngân_hàng bưu_điện sân_bay bến_xe nhà_ga quán
        chùa công_viên thư_viện khách_sạn cửa_hàng ruộng vườn biển núi sông hồ rừng làng phố xưởng kho bếp
        rạp_hát bảo_tàng ký_túc_xá ủy_ban chung_cư ngã_tư hẻm đảo suối đèo cảng""",
    "town": """hà_nội sài_gòn huế đà_nẵng hải_phòng cần_thơ nha_trang đà_lạt vũng_tàu nghệ_an thanh_hóa
        quảng_ninh bắc_giang cà_mau phú_quốc lào_cai bến_tre quy_nhơn ninh_bình sóc_trăng tây_ninh lạng_sơn
        kiên_giang thái_nguyên phan_thiết điện_biên vĩnh_long hưng_yên""",
    "food": """cơm phở bún cháo bánh_mì cá thịt_bò gà rau trứng tôm cua mực xôi chè canh_chua nem lẩu ốc vịt
        đậu_phụ chuối cam xoài bưởi dưa_hấu nhãn vải sầu_riêng mít ổi khoai ngô lạc kẹo miến chả giò
        nước_mắm muối ớt tỏi gừng hành nấm măng ếch lươn dừa""",
    "drink": "nước trà cà_phê bia rượu sữa sinh_tố nước_mía thuốc chanh_đá mật_ong",
    "thing": """xe_máy điện_thoại áo quần sách tiền máy_tính giày dép bàn ghế tủ_lạnh quạt đèn giường chăn
        gối nồi chảo bát đũa dao kéo bút vở cặp đồng_hồ kính mũ nón khăn ví chìa_khóa xe_đạp thuyền vé ảnh
        thư quà nhẫn gương lược chổi thang búa gạch xi_măng lưới võng chiếu đàn trống rổ xẻng""",
    "topic": """công_việc gia_đình sức_khỏe thời_tiết học_phí giá_cả đám_cưới bóng_đá kỳ_thi lương hợp_đồng
        kế_hoạch du_lịch mùa_màng giao_thông tai_nạn bão_lụt kinh_tế âm_nhạc phim lịch_sử tiếng_anh bảo_hiểm
        thuế lãi_suất hộ_chiếu sinh_nhật lễ_hội chứng_khoán môi_trường dịch_cúm xổ_số nghề_nghiệp quyết_định
        kinh_nghiệm luận_văn phong_tục chiến_tranh""",
    "handle": """mua bán lấy tìm gửi mang dùng sửa mượn trả đổi chọn giữ cất rửa lau giặt xách chở thuê tặng
        mất nhặt ném treo xếp buộc khiêng giấu kiểm_tra vứt đếm quét""",
    "cook": "ăn nấu mua làm luộc nướng rán xào kho hấp gọt thái nếm trộn ướp",
    "meet": """gặp gọi thăm đón hỏi chờ giúp mời đưa nhắn rủ khuyên khen mắng tiễn dặn cưới trách giới_thiệu
        chăm_sóc thuyết_phục""",
    "discuss": "nói_về lo bàn hỏi_về xem quan_tâm tìm_hiểu giải_thích chuẩn_bị theo_dõi thắc_mắc phàn_nàn",
    "act": """làm_việc học ngủ chơi nghỉ họp tắm hát chạy bơi khóc cười nhảy múa vẽ đọc_báo tập_thể_dục
        dọn_dẹp câu_cá trồng_cây gặt_lúa nuôi_lợn khám_bệnh lái_xe buôn_bán xây_nhà đá_cầu dạy_kèm""",
    "quality": """đẹp tốt rẻ đắt mới cũ to nhỏ ngon xa dài ngắn nặng nhẹ sạch bẩn nóng lạnh ngọt mặn cay
        đắng xanh đỏ vàng trắng đen tím rộng hẹp bền mềm cứng thơm tươi méo mỏng dày""",
    "mood": """vui khỏe mệt bận buồn ốm giỏi ngoan đói no giận lười hiền gầy béo trẻ già nghèo giàu vất_vả
        may_mắn lo_lắng cẩn_thận hạnh_phúc khó_tính nhanh_nhẹn xấu_hổ""",
    "time": """hôm_nay hôm_qua ngày_mai bây_giờ sáng_nay tối chiều trưa tuần_sau tháng_trước năm_ngoái
        chủ_nhật thứ_bảy cuối_tuần tết dạo_này lúc_nãy đêm khuya mùa_hè mùa_đông thỉnh_thoảng hồi_xưa""",
}

# English words, and the syllables in which a Vietnamese speaker might say them.
LOAN_WORDS = {
    "internet": "in_tơ_nét", "email": "i_meo", "laptop": "láp_tóp", "taxi": "tắc_xi", "video": "vi_đê_ô",
    "facebook": "phây_búc", "game": "ghêm", "camera": "ca_mê_ra", "visa": "vi_da", "pizza": "pi_da",
    "tennis": "ten_nít", "guitar": "ghi_ta", "website": "goép_sai", "radio": "ra_đi_ô", "google": "gu_gồ",
    "karaoke": "ca_ra_ô_kê", "vitamin": "vi_ta_min", "sofa": "xô_pha", "menu": "mê_nu", "virus": "vi_rút",
    "hamburger": "ham_bơ_gơ", "sandwich": "xan_uých", "chocolate": "sô_cô_la", "salad": "xa_lát",
    "piano": "pi_a_nô", "robot": "rô_bốt", "poster": "pốt_tơ", "modem": "mô_đem", "scooter": "xơ_cu_tơ",
    "container": "công_ten_nơ", "marketing": "ma_két_tinh", "festival": "phét_ti_van", "resort": "ri_dọt",
    "cocktail": "cốc_tai", "yoga": "dô_ga", "album": "an_bum", "logo": "lô_gô", "password": "pát_guốc",
    "dollar": "đô_la", "casino": "ca_xi_nô", "jacket": "giắc_két", "ticket": "tích_két", "server": "xơ_vơ",
    "manager": "ma_na_giơ", "laser": "la_de", "violin": "vi_ô_lin", "soda": "xô_đa", "toilet": "toi_lét",
}  # fmt: skip

HESITATIONS = ("ờ", "ừm", "à", "ơ")
